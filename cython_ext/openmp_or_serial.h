/* The few OpenMP calls that the kernels make, with stand-ins for a compiler that has none. */
#ifndef BIVARMRCC_OPENMP_OR_SERIAL_H
#define BIVARMRCC_OPENMP_OR_SERIAL_H
#ifdef _OPENMP
#include <omp.h>
#define HAS_OPENMP 1
#else
#define HAS_OPENMP 0
#define omp_get_max_threads() 1
#define omp_get_thread_num() 0
#endif
#endif
