"""Submits an experiment to a coordinator with grpcio, watches it, and prints its result document."""

import argparse
import json
import os
import sys
import uuid
from pathlib import Path

import grpc
from hopyard.v1 import coordinator_pb2 as pb
from hopyard.v1.coordinator_pb2_grpc import CoordinatorStub


def open_channel(address: str, ca: Path | None) -> grpc.Channel:
    if ca is None:
        return grpc.insecure_channel(address)
    tls = grpc.ssl_channel_credentials(ca.read_bytes())
    token = grpc.access_token_call_credentials(os.environ.get("HOPYARD_TOKEN", ""))
    return grpc.secure_channel(address, grpc.composite_channel_credentials(tls, token))


def run(coordinator: CoordinatorStub, experiment: str) -> bool:
    """Prints the result, and says whether every trial ran."""
    # Sending the same request again after a timeout would queue nothing more.
    request = pb.SubmitRequest(experiment=experiment, request_id=str(uuid.uuid4()))
    submitted = coordinator.Submit(request, timeout=30)

    status = submitted
    for status in coordinator.Watch(pb.WatchRequest(id=submitted.id)):
        state = pb.ExperimentState.Name(status.state)
        done = f"{status.trials_done}/{status.trials}"
        print(state, done, status.reason, file=sys.stderr)

    chunks = coordinator.GetResult(pb.GetResultRequest(id=submitted.id))
    document = json.loads(b"".join(chunk.json for chunk in chunks))
    print(json.dumps(document, indent=2))
    return status.state == pb.EXPERIMENT_STATE_DONE and status.aborted == 0


def main() -> int:
    parser = argparse.ArgumentParser(description="Runs an experiment on a coordinator.")
    parser.add_argument("file", type=Path, help="the experiment, in UTF-8")
    parser.add_argument("address", help="the coordinator, as HOST:PORT")
    parser.add_argument("--ca", type=Path, help="the lab's CA certificate")
    args = parser.parse_args()
    experiment = args.file.read_text(encoding="utf-8-sig")
    with open_channel(args.address, args.ca) as channel:
        try:
            return 0 if run(CoordinatorStub(channel), experiment) else 1
        except grpc.RpcError as error:
            print(f"{error.code().name}: {error.details()}", file=sys.stderr)
            return 2 if error.code() == grpc.StatusCode.INVALID_ARGUMENT else 1


if __name__ == "__main__":
    sys.exit(main())
