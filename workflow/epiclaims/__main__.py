import sys

from epiclaims.cli.main import program

sys.exit(program())
