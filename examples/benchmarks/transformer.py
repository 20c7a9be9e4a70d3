"""Times the transformer itself, as a whole run of the command line."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

HEAD = "import numpy as np\n\n"


def chain(count):
    lines = (f"    y = y * 0.5 + np.sin(x[{i % 5}]) * {i}\n" for i in range(count))
    return f"{HEAD}def f(x):\n    y = x[0]\n{''.join(lines)}    return y\n"


def crowded(count):
    others = (f"def g{i}(a):\n    b = np.sin(a) + {i}\n    return b @ b\n" for i in range(count))
    return f"{HEAD}{''.join(others)}def f(x):\n    return np.sum(x**2)\n"


SOURCES = {
    "10 statements": chain(10),
    "1,000 statements": chain(1_000),
    "10,000 statements": chain(10_000),
    "a sum of 2,000 terms": "def f(x):\n    return " + " + ".join(f"{i} * x" for i in range(2000)),
    "one line among 5,000 functions": crowded(5_000),
}


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main():
    print("| Source | `generate` | Python compiling it |\n|---|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "objective.py"))
        for title, text in SOURCES.items():
            Path(path).write_text(text, encoding="utf-8")
            ours = min(
                seconds("-m", "cdd_transform", "generate", path, "-f", "f") for _ in range(2)
            )
            print(f"| {title} | {ours:.1f} s | {seconds('-m', 'py_compile', path):.2f} s |")


if __name__ == "__main__":
    main()
