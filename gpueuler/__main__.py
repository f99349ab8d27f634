"""The entry point of `python -m gpueuler`."""

import sys

from gpueuler.cli import main

sys.exit(main())
