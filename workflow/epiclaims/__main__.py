import sys

from epiclaims.cli.main import main

sys.exit(main())
