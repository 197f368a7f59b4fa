"""Run the speed benchmarks one after another, each in its own process. Keep the machine idle.

python benchmarks/run.py [NAME ...]
"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
BENCHMARKS = {
    "default_job": ["accuracy.py", "--only", "speed"],
    "business": ["business.py"],
    "hierarchy": ["hierarchy_scale.py"],
    "backtest": ["backtest.py"],
    "quasi_likelihood": ["quasi_likelihood.py"],
    "oga": ["oga.py"],
    "subsampling": ["subsampling.py"],
    "reading": ["reading.py"],
    "record": ["record.py"],
    "report": ["report.py"],
    "compare": ["compare.py", "scale"],
    "startup": ["startup.py"],
    "scale": ["scale.py"],
}


def main() -> None:
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark is named {min(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    failed = []
    for name in names:
        script, *options = BENCHMARKS[name]
        print(f"\n## {name}", flush=True)
        if subprocess.run([sys.executable, HERE / script, *options]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Did not finish: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
