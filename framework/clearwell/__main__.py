"""`python -m clearwell` is the command line."""

from clearwell.cli import main

if __name__ == "__main__":
    main()
