"""C source for a step function. It holds numbers and fixed names only, so no user's text reaches it."""

from importlib.resources import files

import casadi as ca

# The library's fmin and fmax must handle NaN, which keeps a compiler from using one vector instruction for them.
_PRELUDE = """#include <math.h>
#define fmin(x, y) ((x) < (y) ? (x) : (y))
#define fmax(x, y) ((x) > (y) ? (x) : (y))
"""


def c_source(step: ca.Function, lanes: int) -> str:
    generator = ca.CodeGenerator("model", {"with_export": False})
    generator.add(step)
    states, inputs, constants = (step.numel_in(index) for index in range(3))
    # Written out entry by entry, so that the compiler turns the small arrays into registers and drops CasADi's
    # tests for null pointers. Short of that it does not vectorise.
    state_list = ", ".join(f"x[{index}][lane]" for index in range(states))
    input_list = ", ".join(f"now[{index}]" for index in range(inputs))
    constant_list = ", ".join(f"p[{index}][lane]" for index in range(constants))
    store = "\n".join(f"  x[{index}][lane] = after[{index}];" for index in range(states))
    lane = f"""
#define LANES {lanes}
#define STATES {states}
#define INPUTS {inputs}
#define CONSTANTS {constants}
static inline __attribute__((always_inline)) void step_lane(
    double x[STATES][LANES], const double *now, double p[CONSTANTS][LANES], int lane) {{
  const double before[] = {{{state_list}}};
  const double inputs[] = {{{input_list}}};
  const double constants[] = {{{constant_list}}};
  double after[STATES];
  const double *arguments[] = {{before, inputs, constants}};
  double *results[] = {{after}};
  casadi_f0(arguments, results, 0, 0, 0);
{store}
}}
"""
    model: str = generator.dump().replace(
        "static int casadi_f0(", "static inline __attribute__((always_inline)) int casadi_f0("
    )
    return _PRELUDE + model + lane + files(__package__).joinpath("loop.c").read_text(encoding="utf-8")
