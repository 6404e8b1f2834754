"""The `bivarmrcc` command."""

from ._cli.commands import main

if __name__ == "__main__":
    main(prog_name="bivarmrcc")
