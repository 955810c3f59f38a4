"""python -m trident_nav is the same as trident-nav."""

from trident_nav.cli import main

main(prog_name="trident-nav")
