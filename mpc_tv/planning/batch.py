"""C source that evaluates an interval's function for many rows in one call.

The rows are taken in blocks and transposed, so that the C compiler can give each its own lane of a vector
register. Every lane makes the same operations as the interpreter, so the results are the same to the bit.
"""

import re
from collections.abc import Sequence

import casadi as ca

LANES = 8

# Only the batch functions are exported, so that the compiler may inline CasADi's. The C library's fmin and
# fmax would be calls, which cannot be vectorised.
_HEAD = """\
#include <math.h>
#define CASADI_SYMBOL_EXPORT static
static inline double plain_fmax(double x, double y) { return (x > y) | (y != y) ? x : y; }
static inline double plain_fmin(double x, double y) { return (x < y) | (y != y) ? x : y; }
#define fmax plain_fmax
#define fmin plain_fmin
"""

_BATCH = """
__attribute__((noinline)) static void {name}_one(const double *row, const double *u, const double *data,
    const double *constants, double *next, casadi_int *iw, double *w) {{
  const double *arg[{arguments}] = {{row, u, data, constants}};
  double *res[{results}] = {{next}};
  {name}(arg, res, iw, w, 0);
}}

__attribute__((visibility("default"), flatten, nonnull)) void {name}_batch(long long count,
    const double *restrict rows, const double *restrict inputs, const double *restrict data,
    const double *restrict constants, double *restrict following, casadi_int *iw, double *w) {{
  long long first = 0;
{blocks}
  for (; first < count; first++)
    {name}_one(rows + first * {width}, inputs + first * {nu}, data, constants,
        following + first * {width}, iw, w);
}}
"""

_BLOCKS = """\
  for (; count - first > 2; first += {lanes}) {{
    double given[{width} + {nu}][{lanes}], found[{width}][{lanes}];
    int used = count - first < {lanes} ? count - first : {lanes};
    for (int l = 0; l < {lanes}; l++) {{
      long long i = first + (l < used ? l : 0);
      {gather}
    }}
    for (int l = 0; l < {lanes}; l++) {{
      double both[] = {{{load}}}, next[{width}];
      const double *arg[] = {{both, both + {width}, data, constants}};
      double *res[] = {{next}};
      {name}(arg, res, iw, w, 0);
      {store}
    }}
    for (int l = 0; l < used; l++) {{
      {scatter}
    }}
  }}"""


def batch_source(functions: Sequence[ca.Function]) -> str:
    """For each of `prediction.interval_function`'s functions, an exported NAME_batch."""
    generator = ca.CodeGenerator("batch")
    for function in functions:
        generator.add(function)
    # A load that depends on a test is not vectorised, and no argument is ever null here.
    plain = all(map(_is_plain, functions))
    source = (
        re.sub(r"arg\[\d\]\? (arg\[\d\]\[\d+\]) : 0", r"\1", generator.dump()) if plain else generator.dump()
    )
    return _HEAD + source + "".join(_batch(function, plain) for function in functions)


def _is_plain(function: ca.Function) -> bool:
    """Whether it is arithmetic alone: no look-up table, and no Newton iteration."""
    return not function.find_functions()


def _batch(function: ca.Function, vectorised: bool) -> str:
    name, width, nu = function.name(), function.nnz_in(0), function.nnz_in(1)
    sizes = {"name": name, "width": width, "nu": nu}
    columns = range(width)
    sources = [
        *(f"rows[i * {width} + {j}]" for j in columns),
        *(f"inputs[i * {nu} + {j}]" for j in range(nu)),
    ]
    blocks = _BLOCKS.format(
        lanes=LANES,
        gather=" ".join(f"given[{j}][l] = {source};" for j, source in enumerate(sources)),
        load=", ".join(f"given[{j}][l]" for j in range(len(sources))),
        store=" ".join(f"found[{j}][l] = next[{j}];" for j in columns),
        scatter=" ".join(f"following[(first + l) * {width} + {j}] = found[{j}][l];" for j in columns),
        **sizes,
    )
    return _BATCH.format(
        arguments=function.sz_arg(), results=function.sz_res(), blocks=blocks if vectorised else "", **sizes
    )
