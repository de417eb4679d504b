/* The time loop around a generated step. Time cannot be vectorised, so LANES designs run abreast. */

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define ALIGNED __attribute__((aligned(64)))

/* A state that decays toward zero would end among the subnormal numbers, which x86 handles very slowly. */
#ifdef __SSE2__
#define FLUSH_SUBNORMALS unsigned int mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_MODE __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_MODE
#endif

#if SINGLE
typedef float real;
#define OF_REAL(function) __builtin_##function##f
#else
typedef double real;
#define OF_REAL(function) __builtin_##function
#endif

/* Without the instruction, the library's fma is exact but slow. */
#if defined(__FMA__) || defined(__ARM_FEATURE_FMA)
#define FUSED(a, b, c) OF_REAL(fma)(a, b, c)
#else
#define FUSED(a, b, c) ((a) * (b) + (c))
#endif

#if LANES == 1
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#elif defined(__clang__)
#define EACH_LANE _Pragma("clang loop vectorize(assume_safety) unroll(disable)") for (int lane = 0; lane < LANES; lane++)
#else
#define EACH_LANE _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (int lane = 0; lane < LANES; lane++)
#endif

/* Inside the time loop, it would take a quarter longer to compile and run no faster. */
static __attribute__((noinline)) void step(
    real x[restrict][LANES], const double *restrict now, real p[restrict][LANES], real w[restrict][LANES],
    const real *restrict k) {
  /* STEP */
}

/* In single precision, a state that moves by increments is a base plus a sum, held in further rows of x. Every SPAN
   steps the base takes over all of the sum that it can hold, so rounding does not grow with a series' length. */
enum { SPAN = 64, BASES = STATES, SUMS = 2 * STATES, ROWS = SINGLE ? 3 * STATES : STATES };
static const char summed[] = {SUMMED};

/* The constants whose reciprocals follow them in p. The last entry only keeps the list from being empty. */
static const int divisors[] = {DIVISORS 0};

static __attribute__((noinline)) void load(double state[restrict][LANES], real x[restrict][LANES]) {
  for (int i = 0; i < STATES; i++) {
    EACH_LANE x[i][lane] = state[i][lane];
    if (summed[i]) EACH_LANE {
      x[BASES + i][lane] = x[i][lane];
      x[SUMS + i][lane] = state[i][lane] - x[i][lane];
    }
  }
}

static __attribute__((noinline)) void store(double state[restrict][LANES], real x[restrict][LANES]) {
  for (int i = 0; i < STATES; i++) {
    if (summed[i]) EACH_LANE state[i][lane] = (double)x[BASES + i][lane] + x[SUMS + i][lane];
    else EACH_LANE state[i][lane] = x[i][lane];
  }
}

/* state is [STATES][LANES] and constants [CONSTANTS][LANES]; inputs is [steps][INPUTS]. Each step is taken
   `repeats` times. After every `every` steps, and after the last, the `watched` states go to trace, which is
   [records][watched_count][LANES]. k holds the step's coefficients. */
static __attribute__((noinline)) void run_block(
    double state[restrict][LANES], const double constants[restrict][LANES], const double *restrict inputs,
    long long steps, long long repeats, const long long *restrict watched, long long watched_count, long long every,
    double *restrict trace, const real *restrict k) {
  real x[ROWS][LANES] ALIGNED, p[CONSTANTS + RECIPROCALS][LANES] ALIGNED, w[CARRIED][LANES] ALIGNED;
  load(state, x);
  for (int i = 0; i < CONSTANTS; i++) EACH_LANE p[i][lane] = constants[i][lane];
  for (int i = 0; i < RECIPROCALS; i++) EACH_LANE p[CONSTANTS + i][lane] = 1 / constants[divisors[i]][lane];
  FLUSH_SUBNORMALS;
  long long due = every;
  int in_span = 0;
  for (long long t = 0; t < steps; t++) {
    for (long long repeat = 0; repeat < repeats; repeat++) {
      step(x, inputs + t * INPUTS, p, w, k);
      if (SINGLE && ++in_span == SPAN) store(state, x), load(state, x), in_span = 0;
    }
    if (watched_count && (--due == 0 || t == steps - 1)) {
      due = every;
      if (SINGLE) store(state, x);
      for (long long i = 0; i < watched_count; i++, trace += LANES)
        __builtin_memcpy(trace, SINGLE ? (void *)state[watched[i]] : x[watched[i]], sizeof state[0]);
    }
  }
  RESTORE_MODE;
  store(state, x);
}

/* Several blocks of LANES designs, one after another, each laid out as above. */
EXPORT void run(
    const double *restrict coefficients, long long blocks, double state[restrict][STATES][LANES],
    const double constants[restrict][CONSTANTS][LANES], const double *restrict inputs, long long steps,
    long long repeats, const long long *restrict watched, long long watched_count, long long every,
    double *restrict trace) {
  real k[COEFFICIENTS + 1];
  for (int i = 0; i < COEFFICIENTS; i++) k[i] = coefficients[i];
  const long long traced = (steps + every - 1) / every * watched_count * LANES;
  for (long long block = 0; block < blocks; block++)
    run_block(
        state[block], constants[block], inputs, steps, repeats, watched, watched_count, every, trace + block * traced, k);
}
