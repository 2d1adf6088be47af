"""`python -m cpcuts` is the same program as `cpcuts`."""

from cpcuts.cli import main

if __name__ == "__main__":
    main()
