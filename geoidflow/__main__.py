"""``python -m geoidflow``."""

from geoidflow.cli import main

if __name__ == "__main__":
    main()
