import sys

from gpueuler.cli import main

sys.exit(main())
