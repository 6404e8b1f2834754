cdef extern from "openmp_or_serial.h" nogil:
    bint HAS_OPENMP
    int omp_get_max_threads()
    int omp_get_thread_num()
