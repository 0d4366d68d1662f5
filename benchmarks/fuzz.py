"""Fuzzes the decoders and parsers in tests/decoders.py, and running routers with tests/liars.py.

The decoders are fuzzed with atheris, from the `fuzz` extra. An input that raises, hangs or passes
the cap on memory is saved under `--folder`, which also keeps the inputs that reached new code, for
the next run to start from. The target `routers` needs no extra, and names each seed that fails.
"""

import argparse
import os
import re
import subprocess
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

MEMORY_MB = 512
HANG_SECONDS = 5
MAX_INPUT_BYTES = 8192

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))


def fuzz(name: str, seconds: int, folder: Path) -> None:
    import atheris

    with atheris.instrument_imports(include=["routerd"]):
        import routerd.formats.yaml_tree  # noqa: F401 (it is otherwise imported on first use)

        import decoders

    target, corpus = getattr(decoders, name), folder / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, example in enumerate(decoders.EXAMPLES[target]):
        (corpus / f"example-{number}").write_bytes(example)
    options = {
        "max_total_time": seconds,
        "timeout": HANG_SECONDS,
        "rss_limit_mb": MEMORY_MB,
        "max_len": MAX_INPUT_BYTES,
        "artifact_prefix": f"{corpus}-",
        "print_final_stats": 1,
    }
    atheris.Setup([name, *(f"-{k}={v}" for k, v in options.items()), str(corpus)], target)
    atheris.Fuzz()


def lie_to_routers(first_seed: int, seconds: int) -> bool:
    """Runs seeds until the time is up, and returns whether all passed."""
    import liars

    lies, failures, seed, end = Counter[str](), 0, first_seed, time.monotonic() + seconds
    while time.monotonic() < end:
        try:
            lies += liars.run(seed)
        except liars.SurvivalError:
            failures += 1
            traceback.print_exc()
        seed += 1
    kinds = ", ".join(f"{kind} {count:,}" for kind, count in lies.most_common())
    print(f"routers: seeds {first_seed} to {seed - 1}, of which {failures} failed")
    print(f"routers: {lies.total():,} false messages ({kinds})", flush=True)
    return not failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="by default, all")
    parser.add_argument("--seconds", type=int, default=40, help="for each target")
    parser.add_argument("--folder", type=Path, default=Path(".fuzz"))
    parser.add_argument("--seed", type=int, default=0, help="the first, for `routers`")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        fuzz(arguments.targets[0], arguments.seconds, arguments.folder)
    import decoders

    known, failed = [*(target.__name__ for target in decoders.EXAMPLES), "routers"], False
    if unknown := set(arguments.targets) - set(known):
        parser.error(f"there is no target {min(unknown)}; choose from {', '.join(known)}")
    for name in arguments.targets or known:
        if name == "routers":
            failed |= not lie_to_routers(arguments.seed, arguments.seconds)
            continue
        # libFuzzer ends its process when it is done, so each target needs one of its own.
        options = f"--seconds={arguments.seconds}", f"--folder={arguments.folder}"
        command = [sys.executable, __file__, "--child", name, *options]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if run.returncode:
            failed = True
            print(f"{name} FAILED:\n{run.stdout[-3000:]}\n{run.stderr[-700:]}", flush=True)
            continue
        inputs, edges, memory = (
            int(re.findall(rf"{key}: +(\d+)", run.stderr)[-1])
            for key in ("number_of_executed_units", "cov", "peak_rss_mb")
        )
        print(f"{name}: {inputs:,} inputs, {edges} edges, at most {memory} MB", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
