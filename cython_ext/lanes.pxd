from libc.stdint cimport int64_t

cdef extern from "lanes.h" nogil:
    enum:
        LANES
        PANEL "PANEL_LANES"
    ctypedef struct Product:
        double *p
        double *q
        double *s
        Py_ssize_t p_panel, q_panel, count, width, n_a, n_b, s_a, s_b
        double weight
        const int64_t *terms[2]
        Py_ssize_t n_terms[2]
    int choose_panel_loops(int most)
    void expand_panels(const Product *product)
    void reduce_panels(const Product *product)
