"""What real Helm makes of the chart."""

import base64
import itertools
import os
import re
import tomllib

import pytest

from k8s.helm import HelmError, helm
from tests.deploy.api_server import api_server
from tests.deploy.chart import NAME, ROOT, of_kind, pod_templates, promql_of, render, require_helm, tier_of, values_file
from tests.deploy.permissions import may_connect, selects
from tests.deploy.pods import variables_of
from triskel.cluster.datasets.definitions import declared_datasets
from triskel.settings import Settings

SERVICES = ("router", "ingest", "reasoner", "shard", "ranker")
OPERATOR_KINDS = ("ServiceMonitor", "PrometheusRule")
"""Their schemas are the Prometheus Operator's, which the validator does not have."""
PLACED = {
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"key": "dedicated", "operator": "Exists"}],
    "priorityClassName": "high",
    "podAnnotations": {"team": "data"},
}
EVERYTHING = {
    "image": {"prefix": "registry.example.org/rdf", "tag": "1", "pullSecrets": ["pull"]},
    "store": {
        "readOnly": True,
        "datasets": {"sales": {"reasoning": "rdfs", "unionDefaultGraph": False}, "hr": {}},
        "settings": {
            "max-query-length": 5_000_000,
            "union-default-graph": True,
            "client-timeout": 9,
            "create-silent": True,
        },
    },
    "auth": {"anonymousRead": True, "rateLimit": 0.5},
    "router": PLACED | {"host": "::", "service": {"type": "LoadBalancer", "port": 80, "annotations": {"a": "b"}}},
    "shard": PLACED | {"settings": {"max-query-time": 7}, "storage": {"className": "fast"}},
    "ranker": PLACED,
    "kafka": PLACED | {"replicas": 5},
    "backup": {"enabled": True, "existingClaim": "mine"},
    "loadtest": {"enabled": True, "args": ["--stop-timeout=5"]},
    "ingress": {"enabled": True, "host": "rdf.example.org", "className": "any", "tlsSecret": "tls"},
    "networkPolicy": {"clients": [{"ipBlock": {"cidr": "192.0.2.0/24"}}], "extraEgress": [{"ports": [{"port": 80}]}]},
    "monitoring": {"serviceMonitor": True, "alerts": True, "dashboard": True, "labels": {"release": "metrics"}},
}
OAUTH = {"servers": ["kafka:9093"], "security": "SASL_SSL", "saslMechanism": "OAUTHBEARER"}
VALUES = {"default": {}, "everything": EVERYTHING} | {
    name: values_file(name) for name in ("small", "production", "external")
}


@pytest.fixture(scope="module", params=VALUES)
def objects(request):
    return render(VALUES[request.param])


def settings_of(objects, tier, monkeypatch):
    """As the tier's process would read them."""
    (container,) = pod_templates(objects)[tier]["spec"]["containers"]
    references = [entry["valueFrom"].get("secretKeyRef") for entry in container["env"] if "valueFrom" in entry]
    users_own = {}
    for it in filter(None, references):
        users_own.setdefault(("Secret", it["name"]), {"data": {}})["data"][it["key"]] = base64.b64encode(b"theirs")
    variables = variables_of(container, users_own | objects, {"metadata.name": "pod", "status.podIP": "127.0.0.1"})
    assert {name.lower() for name in variables} - {"pod_ip", "redis_password"} <= {
        f"triskel_{field}" for field in Settings.model_fields
    }
    monkeypatch.setattr(os, "environ", variables)
    return Settings()


def test_the_routers_are_given_the_datasets(monkeypatch):
    with pytest.raises(HelmError, match="Sales"):
        render({"store": {"datasets": {"Sales": {}}}})
    declared = declared_datasets(settings_of(render(EVERYTHING), "router", monkeypatch))
    assert declared == {"sales": {"reasoning": "rdfs", "union_default_graph": False}, "hr": {}}


@pytest.mark.parametrize("name", VALUES)
def test_helm_lints_it(name):
    require_helm()
    assert "0 chart(s) failed" in helm("lint", VALUES[name], "--strict", "--kube-version", "v1.30.0")


def test_every_object_fits_the_strict_schemas_of_the_oldest_kubernetes_allowed(objects):
    from kubernetes_validate import validate

    for (kind, _), thing in objects.items():
        if kind not in OPERATOR_KINDS:
            validate(thing, "1.30", strict=True)


def test_every_pod_meets_the_restricted_level_and_has_a_memory_limit(objects):
    for template in pod_templates(objects).values():
        pod = template["spec"]
        assert not {"hostNetwork", "hostPID", "hostIPC"} & pod.keys()
        assert pod["securityContext"]["runAsNonRoot"] and pod["securityContext"]["runAsUser"] > 0
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["enableServiceLinks"] is False
        assert all(
            it.keys() - {"name"} <= {"emptyDir", "secret", "persistentVolumeClaim"} for it in pod.get("volumes", [])
        )
        for container in pod["containers"] + pod.get("initContainers", []):
            assert container["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            }
            assert not any("hostPort" in port for port in container.get("ports", []))
            assert container["resources"]["limits"]["memory"]


def test_each_selector_picks_its_own_tier_and_every_pod_has_a_policy(objects):
    labels = {tier: it["metadata"]["labels"] for tier, it in pod_templates(objects).items()}
    for (kind, name), thing in objects.items():
        spec = thing.get("spec", {})
        if kind in ("Service", "Deployment", "StatefulSet", "PodDisruptionBudget", "NetworkPolicy"):
            selector = {"matchLabels": spec["selector"]} if kind == "Service" else spec.get("selector")
            picked = [tier for tier in labels if selects(selector or spec["podSelector"], labels[tier])]
            assert picked == [name.removeprefix(f"{NAME}-")]
    assert len(of_kind(objects, "NetworkPolicy")) == len(labels)


def test_each_service_gets_valid_settings_and_only_a_router_the_stronger_tokens(objects, monkeypatch):
    for tier in SERVICES:
        settings = settings_of(objects, tier, monkeypatch)
        assert settings.kafka and settings.redis and settings.service_token and settings.read_token
        assert bool(settings.admin_token) == bool(settings.write_token) == (tier == "router")


def test_values_reach_the_services_as_they_were_written(monkeypatch):
    objects = render(EVERYTHING)
    router, shard = (settings_of(objects, tier, monkeypatch) for tier in ("router", "shard"))
    assert (router.read_only, router.anonymous_read, router.rate_limit, router.proxies) == (True, True, 0.5, 1)
    assert (shard.max_query_length, shard.union_default_graph) == (5_000_000, True)
    assert (router.client_timeout, router.create_silent) == (9, True)
    assert (shard.max_query_time, router.max_query_time) == (7, 300)
    assert (shard.kafka.count(":9092"), shard.kafka_replication) == (5, 3)


def test_external_services_replace_the_charts_own(monkeypatch):
    objects = render(values_file("external"))
    assert pod_templates(objects).keys() == {*SERVICES, "rollout", "test"} and not of_kind(objects, "Secret")
    settings, shard = settings_of(objects, "shard", monkeypatch), pod_templates(objects)["shard"]
    assert settings.kafka == "kafka-0.example.org:9093,kafka-1.example.org:9093"
    assert settings.kafka_password.get_secret_value() == settings.redis.get_secret_value() == "theirs"
    assert str(settings.kafka_ca_file.parent) in [
        it["mountPath"] for it in shard["spec"]["containers"][0]["volumeMounts"]
    ]
    reached = [
        port for port in (80, 6379, 6380, 9092, 9093) if may_connect(objects, shard["metadata"]["labels"], None, port)
    ]
    assert reached == [6380, 9093]


def test_a_token_for_kafka_comes_from_an_endpoint_that_may_be_reached_or_from_a_secret(monkeypatch):
    issuer = {"tokenUrl": "https://id.example.org:8443/token", "tokenScope": "log", "existingSecret": "client"}
    issued, mounted = (render({"kafka": {"external": OAUTH | it}}) for it in (issuer, {"tokenSecret": "fresh"}))
    settings = settings_of(issued, "shard", monkeypatch)
    assert (settings.kafka_token_url, settings.kafka_token_scope) == (issuer["tokenUrl"], "log")
    assert may_connect(issued, pod_templates(issued)["shard"]["metadata"]["labels"], None, 8443)
    pod = pod_templates(mounted)["shard"]["spec"]
    folder = str(settings_of(mounted, "shard", monkeypatch).kafka_token_file.parent)
    (volume,) = (it["name"] for it in pod["containers"][0]["volumeMounts"] if it["mountPath"] == folder)
    assert {"name": volume, "secret": {"secretName": "fresh"}} in pod["volumes"]


def test_a_stranger_reaches_only_the_routers_and_a_client_pod_nothing_else():
    objects = render({"backup": {"enabled": True}})
    labels = {tier: it["metadata"]["labels"] for tier, it in pod_templates(objects).items()}
    other_release = pod_templates(render(release="other"))["router"]["metadata"]["labels"]
    for source in (None, {}, other_release, labels["test"], labels["backup"]):
        targets = itertools.product(labels, (7070, 9092, 9093, 6379))
        assert [it for it in targets if may_connect(objects, source, labels[it[0]], it[1])] == [("router", 7070)]
    assert not may_connect(render(EVERYTHING), {}, labels["router"], 7070)


def test_an_ingest_can_ask_another_to_pause_its_commits():
    objects = render()
    labels = pod_templates(objects)["ingest"]["metadata"]["labels"]
    assert may_connect(objects, labels, labels, 7070)


def test_the_brokers_can_form_their_quorum():
    objects = render(values_file("production"))
    broker = pod_templates(objects)["kafka"]
    fields = {"metadata.name": f"{NAME}-kafka-2", "metadata.labels['apps.kubernetes.io/pod-index']": "2"}
    variables = variables_of(broker["spec"]["containers"][0], objects, fields)
    voters = dict(voter.split("@") for voter in variables["KAFKA_CONTROLLER_QUORUM_VOTERS"].split(","))
    host = f"{NAME}-kafka-2.{NAME}-kafka.rdf.svc.cluster.local"
    assert (len(voters), voters[variables["KAFKA_NODE_ID"]]) == (3, f"{host}:9093")
    assert variables["KAFKA_ADVERTISED_LISTENERS"] == f"PLAINTEXT://{host}:9092"
    assert len(base64.urlsafe_b64decode(variables["CLUSTER_ID"] + "==")) == 16
    labels = broker["metadata"]["labels"]
    assert may_connect(objects, labels, labels, 9092) and may_connect(objects, labels, labels, 9093)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"store": {"replicas": 4}}, r"store\.replicas \(4\).*shard\.count \(3\)"),
        ({"store": {"partitions": 100}}, "store/partitions"),
        ({"store": {"reasoning": "owl"}}, "store/reasoning"),
        ({"store": {"settings": {"admin-token": "open"}}}, r"store\.settings\.admin-token"),
        ({"shard": {"count": 0}}, "shard/count"),
        ({"shard": {"replicas": 5}}, "replicas"),
        ({"router": {"replicas": 9}}, r"router\.autoscaling\.maxReplicas"),
        ({"kafka": {"replicas": 2}}, "kafka/replicas"),
        ({"kafka": {"external": {"servers": ["kafka"]}}}, "kafka/external/servers"),
        ({"kafka": {"external": {"servers": ["a:1"], "security": "SASL_SSL"}}}, r"kafka\.external\.existingSecret"),
        ({"kafka": {"external": OAUTH}}, r"either kafka\.external\.tokenUrl"),
        ({"kafka": {"external": {"servers": ["a:1"], "tokenSecret": "fresh"}}}, "OAUTHBEARER"),
        ({"ingress": {"enabled": True}}, r"ingress\.host"),
    ],
)
def test_bad_values_are_refused_by_name(values, named):
    with pytest.raises(HelmError, match=named):
        render(values)


def test_tokens_are_random_and_an_upgrade_keeps_them(tmp_path):
    with api_server(tmp_path) as api:
        first, other = (render(api=api)["Secret", NAME] for _ in range(2))
        assert len({*first["data"].values(), *other["data"].values()}) == 10
        api.objects.put("secrets", first)
        assert render({"shard": {"count": 5}}, api)["Secret", NAME] == first


def test_a_change_of_settings_restarts_the_services_but_scaling_does_not():
    before = pod_templates(render())
    assert pod_templates(render({"shard": {"count": 7}})) == before
    after = pod_templates(render({"store": {"replicas": 3}}))
    assert {tier for tier in before if before[tier] != after[tier]} == {"router", "ingest", "reasoner", "shard"}


def test_the_longest_release_name_gives_names_that_kubernetes_takes():
    assert max(len(name) for _, name in render(EVERYTHING, release="r" * 53)) <= 52


def test_alerts_and_dashboard_are_valid_promql():
    import promql_parser

    queries = promql_of(render(EVERYTHING))
    assert len(list(map(promql_parser.parse, queries))) > 20


def test_the_charts_images_are_targets_of_the_dockerfile_at_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    targets = re.findall(r"^FROM \S+ AS (\S+)$", (ROOT / "services" / "Dockerfile").read_text(), re.MULTILINE)
    pods = pod_templates(render(values_file("external") | {"backup": {"enabled": True}, "loadtest": {"enabled": True}}))
    images = {it["spec"]["containers"][0]["image"] for it in pods.values()}
    assert len(images) == 7 and images <= {f"localhost/triskel/{target}:{version}" for target in targets}


@pytest.mark.parametrize(
    ("values", "limit"),
    [
        ({}, (10240 - 1152) << 19),
        ({"kafka": {"storage": {"size": "0.8G"}}}, 100_000_000),
        ({"kafka": {"logLimit": "1.5Ti"}}, 3 << 39),
        ({"store": {"settings": {"log-limit": "1GiB"}}}, 1 << 30),
        ({"kafka": {"external": {"servers": ["kafka:9092"]}}}, None),
    ],
)
def test_the_limit_of_the_log_follows_from_the_size_of_its_volume(values, limit):
    variables = render(values)["ConfigMap", f"{NAME}-settings"]["data"]
    assert Settings(log_limit=variables.get("TRISKEL_LOG_LIMIT")).log_limit == limit


@pytest.mark.parametrize("values", [{"shard": {"scrubInterval": 60}}, {"store": {"settings": {"scrub-interval": 60}}}])
def test_the_interval_of_the_scrub_reaches_the_shards(values):
    assert render(values)["ConfigMap", f"{NAME}-settings"]["data"]["TRISKEL_SCRUB_INTERVAL"] == "60"


def test_routers_get_the_issuer_and_may_reach_it():
    oidc = {"issuer": "https://id.example:8443/realms/a", "audience": "triskel"}
    objects = render({"auth": {"oidc": oidc, "writeOrigins": ["https://a.example", "https://b.example"]}})
    variables = {it["name"]: it.get("value") for it in pod_templates(objects)["router"]["spec"]["containers"][0]["env"]}
    assert (variables["TRISKEL_OIDC_ISSUER"], variables["TRISKEL_OIDC_AUDIENCE"]) == tuple(oidc.values())
    assert variables["TRISKEL_WRITE_ORIGINS"] == "https://a.example,https://b.example"
    policies = of_kind(objects, "NetworkPolicy")
    reaching = [tier_of(it) for it in policies if {"ports": [{"port": 8443}]} in it["spec"].get("egress", ())]
    assert reaching == ["router"]
