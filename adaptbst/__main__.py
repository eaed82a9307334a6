"""Start the command line, in any folder and whatever else is on the path."""

from adaptbst.utils.packages import claim_packages, import_module


def main() -> None:
    claim_packages()
    import_module("experiments.cli").main()


if __name__ == "__main__":
    main()
