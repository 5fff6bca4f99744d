/* Stands in for C23's <stdckdint.h> when the compiler has none. A Ruby that a newer compiler built
 * includes that header without checking for it. */
#ifndef SYNC_PRIMITIVES_STDCKDINT_H
#define SYNC_PRIMITIVES_STDCKDINT_H

#if __has_include_next(<stdckdint.h>)
#include_next <stdckdint.h>
#else
#define ckd_add(result, a, b) __builtin_add_overflow((a), (b), (result))
#define ckd_sub(result, a, b) __builtin_sub_overflow((a), (b), (result))
#define ckd_mul(result, a, b) __builtin_mul_overflow((a), (b), (result))
#endif

#endif
