"""Ray's own AWS set-up and node provider, against moto."""

from fnmatch import fnmatch

import boto3
import moto
import pytest
import yaml
from ray.autoscaler._private.aws.node_provider import AWSNodeProvider
from ray.autoscaler._private.util import prepare_config

from harness import ROOT

pytestmark = pytest.mark.slow
REGION = "us-west-2"


def allows(profile, action, resource):
    iam = boto3.resource("iam", region_name=REGION)
    (role,) = iam.InstanceProfile(profile).roles
    documents = [policy.default_version.document for policy in role.attached_policies.all()]

    def covers(patterns, name):
        return any(fnmatch(name, pattern) for pattern in ([patterns] if isinstance(patterns, str) else patterns))

    statements = [statement for document in documents for statement in document["Statement"]]
    return any(covers(each["Action"], action) and covers(each["Resource"], resource) for each in statements)


@moto.mock_aws
def test_the_head_may_do_all_that_ray_does_to_start_workers_and_every_node_may_use_the_bucket():
    boto3.client("cloudformation", region_name=REGION).create_stack(
        StackName="kagan",
        TemplateBody=(ROOT / "cluster.aws.roles.yaml").read_text(),
        Parameters=[{"ParameterKey": "Bucket", "ParameterValue": "bucket"}],
        Capabilities=["CAPABILITY_NAMED_IAM"],
    )
    config = AWSNodeProvider.bootstrap_config(prepare_config(yaml.safe_load((ROOT / "cluster.aws.yaml").read_text())))
    provider, calls = AWSNodeProvider(config["provider"], config["cluster_name"]), set()
    for resource in (provider.ec2, provider.ec2_fail_fast):
        resource.meta.client.meta.events.register("before-call", lambda model, **_: calls.add(f"ec2:{model.name}"))
    for name, kind in config["available_node_types"].items():
        for _ in range(kind.get("min_workers") or 1):  # Asked for several, moto starts one.
            provider.create_node(kind["node_config"], {"ray-user-node-type": name}, 1)
    workers = provider.non_terminated_nodes({"ray-user-node-type": "worker"})
    profiles = [provider.ec2.Instance(node).iam_instance_profile["Arn"].rpartition("/")[2] for node in workers]
    provider.terminate_nodes(workers)

    assert profiles == ["kagan-worker"] * 2 and len(provider.non_terminated_nodes({})) == 1
    assert "ec2:RunInstances" in calls and all(allows("kagan-head", call, "*") for call in calls)
    parameter = config["available_node_types"]["worker"]["node_config"]["ImageId"].removeprefix("resolve:ssm:")
    assert allows("kagan-head", "ssm:GetParameters", f"arn:aws:ssm:{REGION}::parameter{parameter}")
    (worker_role,) = boto3.resource("iam", region_name=REGION).InstanceProfile("kagan-worker").roles
    assert allows("kagan-head", "iam:PassRole", worker_role.arn)
    for profile in ("kagan-head", "kagan-worker"):
        assert allows(profile, "s3:ListBucket", "arn:aws:s3:::bucket")
        for action in ("s3:GetObject", "s3:PutObject", "s3:DeleteObject"):
            assert allows(profile, action, "arn:aws:s3:::bucket/kagan/study.db")
            assert not allows(profile, action, "arn:aws:s3:::other/file")
    assert not allows("kagan-worker", "ec2:RunInstances", "*")
