"""``python -m myograph`` is the ``myograph`` command."""

from myograph._cli.main import main

main()
