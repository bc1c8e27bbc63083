"""Run an experiment: `python run.py solver=ncg iters=120`. Once installed, this is `nbscribe-run`."""

from experiments.main import main

if __name__ == "__main__":
    raise SystemExit(main())
