"""The `bivarmrcc` command."""

import gc


def main() -> None:
    # Imports and set-up make a million objects that live on; searching them for cycles again and
    # again, and once more at exit, would take a tenth of a short job.
    gc.set_threshold(200_000, 10, 10)
    from ._cli.commands import main as commands
    from ._run.postponed import postpone_imports

    postpone_imports()
    try:
        commands(prog_name="bivarmrcc")
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
