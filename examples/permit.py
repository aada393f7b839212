"""Renews a permit for as long as a command succeeds:  python examples/permit.py rain ./sky-is-dry"""

import os
import subprocess
import sys
import time
from contextlib import suppress

from rangegate.client import Client, Unreachable

name, *check = sys.argv[1:]
with Client(os.environ.get("RANGEGATE_URL"), os.environ.get("RANGEGATE_PERMIT_TOKEN")) as client:
    while True:  # if this program or its check hangs or dies, the permit lapses within 5 s
        clear = subprocess.run(check).returncode == 0
        with suppress(Unreachable):
            client.grant_permit(name, 5 if clear else 0)
        time.sleep(1)
