cdef extern from "openmp_or_serial.h" nogil:
    bint HAS_OPENMP
    ctypedef struct omp_lock_t:
        pass
    int omp_get_max_threads()
    int omp_get_thread_num()
    void omp_init_lock(omp_lock_t *lock)
    void omp_destroy_lock(omp_lock_t *lock)
    void omp_set_lock(omp_lock_t *lock)
    void omp_unset_lock(omp_lock_t *lock)
