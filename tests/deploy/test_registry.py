"""Finding shards, and telling when one is scaled away, through the real client."""

from contextlib import closing

import pytest

from tests.cluster.backing import eventually
from tests.deploy.controllers import endpoint_slice
from triskel.cluster.membership.kubernetes.api import Api
from triskel.cluster.membership.kubernetes.registry import KubernetesRegistry
from triskel.cluster.membership.kubernetes.scale import is_surplus
from triskel.cluster.membership.local import LocalRegistry
from triskel.cluster.membership.registry import Member
from triskel.errors import BadRequest, Unavailable

OWN = Member("s-2", "shard")


@pytest.fixture
def registry(api, server):
    publish(server, "s-2", 2)
    with closing(KubernetesRegistry(LocalRegistry(), api, OWN, "s", "lease")) as registry:
        eventually(lambda: sum(call.verb == "watch" for call in server.calls) == 2)
        yield registry


def publish(server, pod, port, service="s", terminating=False):
    server.objects.put("endpointslices", endpoint_slice(service, pod, port, terminating))


def scale(server, replicas, name="s"):
    spec = {"replicas": replicas, "selector": {}, "template": {}, "serviceName": name}
    server.objects.put("statefulsets", {"metadata": {"name": name}, "spec": spec})


def listings(server):
    return sum(call.verb == "list" and call.resource == "endpointslices" for call in server.calls)


def test_a_shard_is_listed_with_its_site_once_it_has_both_an_endpoint_and_a_heartbeat(registry, server):
    for member in (Member("s-1", "shard"), Member("s-7", "shard"), Member("r", "router")):
        registry.announce(member, 60)
    publish(server, "s-7", 7, service="another")
    publish(server, "s-1", 1)
    eventually(lambda: registry.address("s-1") == "http://127.0.0.1:1")
    assert registry.members() == [Member("r", "router"), Member("s-1", "shard", node="node-1", zone="zone-1")]


def test_a_terminating_pod_is_reached_until_its_successor_is_there(registry, server):
    publish(server, "s-1", 1, terminating=True)
    eventually(lambda: registry.address("s-1") == "http://127.0.0.1:1")
    publish(server, "s-1", 11)
    publish(server, "s-1", 111, terminating=True)
    server.objects.delete("endpointslices", "s-2")
    eventually(lambda: not registry.address("s-2"))
    assert registry.address("s-1") == "http://127.0.0.1:11"


def test_ipv6_addresses_and_empty_slices_are_read(registry, server):
    server.objects.put("endpointslices", endpoint_slice("s", "s-0", 9) | {"endpoints": None, "ports": None})
    part = endpoint_slice("s", "s-1", 1) | {"addressType": "IPv6"}
    part["endpoints"][0]["addresses"] = ["::1"]
    server.objects.put("endpointslices", part)
    eventually(lambda: registry.address("s-1") == "http://[::1]:1")


@pytest.mark.slow
@pytest.mark.parametrize("expired", [False, True])
def test_a_watch_that_ends_goes_on_from_its_version_or_if_that_has_expired_from_a_new_list(registry, server, expired):
    with server.unwatched(forget=expired):
        server.objects.delete("endpointslices", "s-2")
        publish(server, "s-1", 1)
    eventually(lambda: registry.address("s-1") and not registry.address("s-2"))
    assert listings(server) == 1 + expired


def test_while_the_api_server_is_away_heartbeats_are_enough_but_nobody_balances(registry, server):
    registry.announce(Member("s-5", "shard"), 60)
    assert registry.members() == []
    with server.answering(503):
        eventually(lambda: registry.members() == [Member("s-5", "shard")])
        assert registry.address("s-2") == ""
        assert not registry.lease("balancer", "a", 60)
    eventually(lambda: registry.members() == [])
    assert registry.lease("balancer", "a", 60)


def test_a_shard_past_the_end_of_its_stateful_set_says_that_it_is_leaving(registry, server):
    def leaving():
        registry.announce(OWN, 60)
        return registry.members()[0].leaving

    scale(server, 1, "another")
    scale(server, 2)
    eventually(leaving)
    scale(server, 3)
    eventually(lambda: not leaving())


@pytest.mark.parametrize(("replicas", "surplus"), [(3, False), (2, True), (1, True), (0, False), (None, False)])
def test_only_a_pod_that_is_scaled_away_from_others_has_to_hand_over(api, server, replicas, surplus):
    if replicas is not None:
        scale(server, replicas)
    assert is_surplus(api, "s", "s-2") is surplus


def test_an_outage_is_not_taken_for_leave_to_stop(api, server):
    with server.answering(500), pytest.raises(Unavailable):
        is_surplus(api, "s", "s-2")


def test_settings_that_do_not_fit_the_pod_are_refused(api, tmp_path):
    with pytest.raises(BadRequest, match="name of its pod"):
        is_surplus(api, "s", "shard-2")
    with pytest.raises(BadRequest, match="need a pod with a service account"):
        Api(tmp_path / "absent")
