import sys

from pvemu.cli.main import main

sys.exit(main())
