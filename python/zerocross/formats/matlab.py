"""One matrix from a MATLAB file.

SciPy's reader can crash the interpreter on a damaged file, so it runs in a process of its own:
this file, as a script, which writes the matrix to stdout in .npy format.
"""

import io
import math
import subprocess
import sys
import warnings

import numpy as np


def read_matrix(path: str, variable: str | None, max_values: int) -> np.ndarray:
    command = [sys.executable, __file__, path, variable or "", str(max_values)]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        raise ValueError(cause if done.returncode > 0 else "it is a damaged MATLAB file")
    return np.load(io.BytesIO(done.stdout), allow_pickle=False)


def _load(path: str, variable: str, max_values: int) -> np.ndarray:
    import scipy.io

    numeric = ("double", "single", "int", "uint")
    listed = scipy.io.whosmat(path, appendmat=False)
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(numeric)}
    # Scalars saved beside the one matrix, such as a carrier frequency, do not make it ambiguous.
    candidates = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    if not candidates:
        sys.exit("it holds no full numeric matrix")
    if not variable and len(candidates) > 1:
        sys.exit(
            f"it is ambiguous which of {', '.join(candidates)} is the channel; "
            "name it with --channel-variable, or variable= in Python"
        )
    variable = variable or candidates[0]
    if variable not in shapes:
        sys.exit(f"it has no matrix {variable}, only {', '.join(shapes)}")
    if math.prod(shapes[variable]) > max_values:
        sys.exit(f"its shape is {shapes[variable]}, which is over {max_values:,} values")
    return scipy.io.loadmat(path, appendmat=False, variable_names=[variable])[variable]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        answer = io.BytesIO()
        np.save(answer, _load(sys.argv[1], sys.argv[2], int(sys.argv[3])), allow_pickle=False)
    except Exception as error:  # the reader raises many kinds
        sys.exit(f"it is not a readable MATLAB file ({error})")
    sys.stdout.buffer.write(answer.getvalue())
