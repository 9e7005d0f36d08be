"""`python -m hdigee_bridge` is the `hdigee` command."""

from .cli import main

if __name__ == "__main__":
    main()
