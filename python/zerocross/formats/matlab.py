"""One matrix, or a few named arrays, from a MATLAB file.

SciPy's reader can crash the interpreter on a damaged file, so it runs in a process of its own:
this file, as a script, which writes them to stdout in .npz format.
"""

import io
import json
import math
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Mapping, Sequence

import numpy as np

Groups = Mapping[str, Sequence[str]]


def read_arrays(
    path: str, variable: str | None, max_values: int, groups: Groups, question: str
) -> dict[str, np.ndarray]:
    """The file's one matrix, or else `variable`, as {"matrix": ...}.

    But where a key of `groups` has three axes, or comes with one of that key's companions, the
    result is those arrays by their names, with any `symbol_rate`. If there are several matrices,
    `question` ends the error "it is ambiguous which of them ...", and names the flag to give.
    """
    request = json.dumps([path, variable, max_values, groups, question])
    done = subprocess.run([sys.executable, __file__, request], capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        raise ValueError(cause if done.returncode > 0 else "it is a damaged MATLAB file")
    return dict(np.load(io.BytesIO(done.stdout), allow_pickle=False))


def _load(
    path: str, variable: str | None, max_values: int, groups: Groups, question: str
) -> dict[str, np.ndarray]:
    import scipy.io

    numeric = ("double", "single", "int", "uint")
    listed = scipy.io.whosmat(path, appendmat=False)
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(numeric)}
    names: dict[str, str] = {}
    for key, others in groups.items():
        shape = () if variable else shapes.get(key, ())
        if math.prod(shape) > 1 and (len(shape) == 3 or {*others} & {*shapes}):
            names |= {name: name for name in (key, *others, "symbol_rate") if name in shapes}
    names = names or {"matrix": _choose(shapes, variable, question)}
    for name in names.values():
        if math.prod(shapes[name]) > max_values:
            sys.exit(f"its shape is {shapes[name]}, which is over {max_values:,} values")
    loaded = scipy.io.loadmat(path, appendmat=False, variable_names=list(names.values()))
    return {role: loaded[name] for role, name in names.items()}


def _choose(shapes: Mapping[str, tuple[int, ...]], variable: str | None, question: str) -> str:
    # Scalars saved beside the one matrix, such as a carrier frequency, do not make it ambiguous.
    candidates = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    if not candidates:
        sys.exit("it holds no full numeric matrix")
    if not variable and len(candidates) > 1:
        sys.exit(f"it is ambiguous which of {', '.join(candidates)} {question}")
    variable = variable or candidates[0]
    if variable not in shapes:
        sys.exit(f"it has no matrix {variable}, only {', '.join(shapes)}")
    return variable


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        answer = io.BytesIO()
        arrays = _load(*json.loads(sys.argv[1]))
        with zipfile.ZipFile(answer, "w") as archive:
            for role, array in arrays.items():
                with archive.open(f"{role}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
    except Exception as error:  # the reader raises many kinds
        sys.exit(f"it is not a readable MATLAB file ({error})")
    sys.stdout.buffer.write(answer.getvalue())
