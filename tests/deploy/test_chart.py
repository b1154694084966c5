"""The chart, the image and the Compose file, as far as they can be checked without a cluster."""

import base64
import re
import subprocess

import helm_python
import jsonschema
import kubernetes_validate
import pytest
import yaml

import orecast
from orecast.runtime.calls import SERVICES, service_descriptor
from orecast.runtime.ray_cluster.environment import SCHEDULING
from orecast.study.runner import check_study
from orecast.study.study_file import read_study
from tests.cluster.processes import BIN, ROOT
from tests.deploy.chart import CHART, EXAMPLES, pods, render

each_example = pytest.mark.parametrize("values", EXAMPLES.values(), ids=EXAMPLES)


def closed(schema):
    """The same schema, refusing fields that it does not name."""
    if isinstance(schema, dict):
        schema = {key: closed(value) for key, value in schema.items()}
        if schema.get("type") == "object" and "properties" in schema:
            schema.setdefault("additionalProperties", False)
    return schema


@pytest.fixture(scope="module")
def ray_schema(shared):
    definition = yaml.load((shared / "schemas/ray.io_rayclusters.yaml").read_text(), yaml.CSafeLoader)
    (version,) = (each for each in definition["spec"]["versions"] if each["name"] == "v1")
    return jsonschema.Draft4Validator(closed(version["schema"]["openAPIV3Schema"]))


@each_example
def test_the_chart_passes_lint_and_kubernetes_strict_schemas(values):
    assert helm_python.lint(CHART, values, strict=True, kube_version="v1.33.0")["errors"] == []
    for (kind, _), each in render(values).items():
        if kind != "RayCluster":
            kubernetes_validate.validate(each, "1.33", strict=True)


@each_example
def test_the_ray_cluster_fits_kuberays_definition(values, ray_schema):
    cluster = render(values)["RayCluster", "ray"]
    ray_schema.validate(cluster)
    cluster["spec"]["workerGroupSpecs"][0]["maxReplica"] = 3
    assert not ray_schema.is_valid(cluster)


@pytest.mark.parametrize(
    "values",
    [
        {"ray": {"workers": {"maxReplica": 3}}},
        {"services": {"overrides": {"simulations": {}}}},
        {"gateway": {"serviceType": "LoadBalancer"}},
        {"store": {"endpoint": "https://s3.example.com"}},
    ],
)
def test_misspelt_or_unsafe_values_are_refused(values):
    with pytest.raises(helm_python.HelmError):
        render(values)


@each_example
def test_every_container_is_unprivileged_and_gets_secrets_by_reference(values):
    found = list(pods(list(render(values).values())))
    assert len(found) >= 12
    for _, pod in found:
        assert pod["securityContext"]["runAsNonRoot"]
        for container in pod["containers"] + pod.get("initContainers", []):
            assert container["securityContext"]["readOnlyRootFilesystem"]
            assert not container["securityContext"]["allowPrivilegeEscalation"]
            assert container["resources"]["limits"]["memory"]
            assert {mount["name"] for mount in container["volumeMounts"]} - {"objects"} <= {
                v["name"] for v in pod["volumes"]
            }
            for variable in container.get("env", []):
                if re.search("TOKEN|KEY|PASSWORD", variable["name"]):
                    assert "valueFrom" in variable or re.fullmatch(r"(\$\(\w+\),?)+", variable["value"])


def test_there_is_no_default_password():
    first, second = (render({})["Secret", ""]["data"] for _ in range(2))
    assert all(first[key] != second[key] and len(base64.b64decode(first[key])) >= 20 for key in first)


def test_only_the_release_reaches_ray_and_the_store():
    objects = render({})
    labels = {each["orecast/component"]: each for each, _ in pods(list(objects.values()))} | {"outsider": {}}

    def selects(selector, name):
        return selector["matchLabels"].items() <= labels[name].items()

    def callers(target, port):
        policies = [each["spec"] for (kind, _), each in objects.items() if kind == "NetworkPolicy"]
        (policy,) = (each for each in policies if selects(each["podSelector"], target))
        rules = [rule for rule in policy["ingress"] if {"port": port} in rule.get("ports", [{"port": port}])]
        return {
            name
            for name in labels
            for rule in rules
            if "from" not in rule or any(selects(peer["podSelector"], name) for peer in rule["from"])
        }

    jobs = {"schedule", "cleaning", "test"}
    assert callers("ray", 10001) == {"ray", *SERVICES}
    assert callers("ray", 8265) == callers("ray", 6379) == {"ray"}
    assert callers("store", 9000) == {"ray", *SERVICES, *jobs}
    assert callers("simulation", 50051) == {"gateway", *jobs}
    assert "outsider" in callers("gateway", 50051)


def test_versions_have_one_source():
    import ray

    objects = render({})
    assert objects["RayCluster", "ray"]["spec"]["rayVersion"] == ray.__version__
    assert objects["Pod", "test"]["spec"]["containers"][0]["image"] == f"orecast:{orecast.__version__}"


def test_the_large_examples_study_is_valid(tmp_path):
    (tmp_path / "study.yaml").write_text(
        render(EXAMPLES["values-large"])["ConfigMap", "schedule"]["data"]["study.yaml"]
    )
    (tmp_path / "blocks.csv").touch()
    study = read_study(tmp_path / "study.yaml")
    check_study(study)
    assert study.steps[-1].call.name == "reconcile"


def test_the_dockerfile_passes_hadolint():
    done = subprocess.run([BIN / "hadolint", ROOT / "deploy/Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_compose_runs_and_routes_every_service():
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    routes = dict(
        re.findall(r"location (\S+) { grpc_pass ([\w-]+):", (ROOT / "deploy/gateway.conf").read_text())
    )
    for service in SERVICES:
        container = services[routes.get(f"/{service_descriptor(service).full_name}/", routes["/"])]
        assert (container["command"], container["image"]) == ([service], f"orecast:{orecast.__version__}")


def test_every_node_of_ray_gets_the_settings_that_keep_it_busy():
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    nodes = [each["environment"] for name, each in services.items() if name.startswith("ray-")]
    cluster = render({})["RayCluster", "ray"]["spec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        (container,) = group["template"]["spec"]["containers"]
        nodes.append({each["name"]: each.get("value") for each in container["env"]})
    assert len(nodes) == 4
    assert all(node.items() >= SCHEDULING.items() for node in nodes)
