"""Where the trident-nav executable starts. python -m trident_nav is the same."""

import sys

from trident_nav import _interrupts


def main() -> None:
    # An interrupt is an ordinary way for `play` to end, as it is for the nodes.
    _interrupts.exit_at_once(0 if "play" in sys.argv[1:2] else None)
    from trident_nav import _install

    _install.waive_script_requirements()
    try:
        from trident_nav import cli

        cli.main(prog_name="trident-nav")
    except Exception as error:
        if not (text := _install.explain(error)):
            raise
        sys.exit(f"Error: {text}")


if __name__ == "__main__":
    main()
