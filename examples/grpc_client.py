"""Drives simr to its end over gRPC. The controller's own prediction stands in for the epidemic.

On Debian, install python3-grpcio, python3-grpc-tools and python3-protobuf. With `epimpc serve` running, in the repository's root:

    /usr/bin/python3 -m grpc_tools.protoc -I proto --python_out=. --grpc_python_out=. epimpc/v1/controller.proto
    PYTHONPATH=. /usr/bin/python3 examples/grpc_client.py

A failed call raises grpc.RpcError, whose code() and details() docs/reference/protocol.md explains. For a controller with TLS, use
grpc.secure_channel("HOST:PORT", grpc.ssl_channel_credentials(Path("certificate.pem").read_bytes())).
"""

import os
from pathlib import Path

import grpc
from epimpc.v1 import controller_pb2 as messages
from epimpc.v1 import controller_pb2_grpc as services

address = os.environ.get("EPIMPC_CONTROLLER", "127.0.0.1:50051").removeprefix("http://")
token = [("authorization", "Bearer " + os.environ.get("EPIMPC_TOKEN", ""))]

with grpc.insecure_channel(address) as channel:
    controller = services.ControllerServiceStub(channel)
    scenario = messages.OpenRun(scenario_yaml=Path("scenarios/simr.yaml").read_text("utf-8"))
    run = controller.CreateRun(messages.CreateRunRequest(open=scenario), metadata=token).opened
    print(f"nominal cost {run.nominal_plan.cost:.4f}")

    sample = messages.Sample(step=0, time=0, values={"s": 0.95, "i": 0.05, "m": 0})
    while True:
        policy = controller.Step(messages.StepRequest(run_id=run.run_id, sample=sample), metadata=token).policy
        print(f"t = {policy.time:g}: {messages.PolicyStatus.Name(policy.status)}, i = {sample.values['i']:.5f}")
        if policy.status == messages.POLICY_STATUS_FINISHED:
            break

        # Here a real client applies policy.schedule and measures the state when that ends.
        end = len(policy.schedule.times) - 1
        state = {name: series.values[end] for name, series in policy.plan.states.items()}
        sample = messages.Sample(step=sample.step + 1, time=policy.schedule.times[end], values=state)
