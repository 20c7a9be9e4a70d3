"""`python -m cdd_transform`, for a build environment whose scripts are not on PATH."""

from cdd_transform.cli import main

if __name__ == "__main__":
    main(prog_name="cdd-transform")
