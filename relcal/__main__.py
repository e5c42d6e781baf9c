"""`python -m relcal`."""

from relcal.cli.main import main

if __name__ == "__main__":
    main(prog_name="relcal")
