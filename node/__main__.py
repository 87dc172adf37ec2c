"""A node as `airslot run` starts it: from its config alone, with no sight of the experiment."""

import gc
import json
import pickle
import sys
from pathlib import Path

from node.config import NodeConfig
from node.contract.follower import Membership
from node.contract.lifeline import POLICY_FAILED, hold_lifeline
from node.errors import AirslotError, PolicyError
from node.process.running import run_node


def main() -> None:
    finished_status = hold_lifeline()
    launch = json.loads(Path(sys.argv[1]).read_text())
    files = pickle.loads(Path(launch["config"]["files"]).read_bytes())
    gc.freeze()  # what was imported is never garbage, so collections can skip it
    try:
        run_node(
            NodeConfig(**launch["config"] | {"files": files}),
            Membership(**launch["membership"]),
            launch["backend"],
            launch["backend_role"],
            Path(launch["folder"]),
        )
    except AirslotError as error:
        print(f"{error.users_traceback()}error: {error}", file=sys.stderr)
        sys.exit(POLICY_FAILED if isinstance(error, PolicyError) else error.exit_status)
    sys.exit(finished_status)


if __name__ == "__main__":
    main()
