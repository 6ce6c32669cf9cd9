"""`python -m distmc`."""

from distmc.cli.main import main

if __name__ == "__main__":
    main()
