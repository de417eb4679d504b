/* The time loop around CasADi's `step`. Time cannot be vectorised, so LANES designs run abreast. */

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* A state that decays toward zero would end among the subnormal numbers, which x86 handles very slowly. */
#ifdef __SSE2__
#define FLUSH_SUBNORMALS unsigned int mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_MODE __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_MODE
#endif

/* state is [STATES][LANES] and constants [CONSTANTS][LANES]; inputs is [steps][INPUTS]. Each step is taken
   `repeats` times. After every `every` steps, and after the last, the `watched` states go to trace, which is
   [records][watched_count][LANES]. */
EXPORT __attribute__((flatten)) void run(
    double *restrict state, const double *restrict constants, const double *restrict inputs, long long steps,
    long long repeats, const long long *restrict watched, long long watched_count, long long every,
    double *restrict trace) {
  double x[STATES][LANES] __attribute__((aligned(64)));
  double p[CONSTANTS][LANES] __attribute__((aligned(64)));
  __builtin_memcpy(x, state, sizeof x);
  __builtin_memcpy(p, constants, sizeof p);
  FLUSH_SUBNORMALS;
  long long due = every;
  for (long long t = 0; t < steps; t++) {
    const double *now = inputs + t * INPUTS;
    for (long long repeat = 0; repeat < repeats; repeat++) {
#if LANES > 1 && defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#elif LANES > 1
#pragma GCC ivdep
#endif
      for (int lane = 0; lane < LANES; lane++) step_lane(x, now, p, lane);
    }
    if (--due == 0 || t == steps - 1) {
      due = every;
      for (long long w = 0; w < watched_count; w++, trace += LANES)
        __builtin_memcpy(trace, x[watched[w]], sizeof x[0]);
    }
  }
  RESTORE_MODE;
  __builtin_memcpy(state, x, sizeof x);
}
