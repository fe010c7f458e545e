"""A shard's pre-stop hook. Kubernetes lets the shard run until this returns, or the pod's grace period is over."""

import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from triskel.cluster.membership.kubernetes.api import Api
from triskel.cluster.membership.kubernetes.scale import is_surplus
from triskel.errors import BadRequest, TokenRefused, TriskelError, Unavailable
from triskel.settings import Settings

if TYPE_CHECKING:
    from triskel.cluster.datasets.shared_log.reader import SharedLog

_POLL_SECONDS = 0.5
_POLLS_AFTER_DRAIN = 5
"""After this many polls the balancer knows that the shard is leaving, and queries routed by an older table are over."""


def hand_over(settings: Settings) -> None:
    """Wait until a shard that is being scaled away has no partitions.

    The shard itself tells the balancer that it is leaving, and the balancer moves its partitions.
    """
    if not settings.kubernetes_shards:
        raise BadRequest("This is for a shard's pod, and needs --kubernetes-shards. Elsewhere use `triskel drain`.")
    api = Api(settings.kubernetes_account)
    if not _starts_leaving(api, settings):
        return
    # Imported late, so that a restart does not wait for them.
    from triskel.cluster.datasets.shared_log.reader import SharedLog
    from triskel.cluster.log.kafka.log import KafkaLog
    from triskel.cluster.log.tail import Tail

    with closing(KafkaLog(settings)) as log:
        datasets_log = KafkaLog(settings, main=log)
        tail, shared, drained_polls = Tail(log), SharedLog(datasets_log, datasets_log.exists), 0
        clear: set[str] = set()
        while drained_polls < _POLLS_AFTER_DRAIN and _is_still_leaving(api, settings):
            time.sleep(_POLL_SECONDS)
            # Raising here would let Kubernetes stop the shard, which may hold the only replica of a partition.
            with suppress(TriskelError):
                needed = log.end() > 0 and settings.id in tail.latest().catalog.routing.shards
                needed = needed or _holds_other_datasets(shared, settings.id, clear)
                drained_polls = 0 if needed else drained_polls + 1


def _holds_other_datasets(shared: "SharedLog", shard: str, clear: set[str]) -> bool:
    """Whether a dataset other than `default` has partitions on the shard. Those that have none are added to `clear`."""
    from triskel.cluster.datasets.shared_log.dataset_log import DatasetLog
    from triskel.cluster.log.tail import Tail

    shared.find()
    with shared.state() as state:
        unknown = sorted(state.datasets.keys() - clear)
    for dataset in unknown:
        if shard in Tail(DatasetLog(shared, dataset)).latest().catalog.routing.shards:
            return True
        clear.add(dataset)
    return False


def _starts_leaving(api: Api, settings: Settings) -> bool:
    while True:
        try:
            return is_surplus(api, settings.kubernetes_shards, settings.id)
        except TokenRefused:
            return _announces_leaving(settings)
        except Unavailable:
            time.sleep(_POLL_SECONDS)


def _is_still_leaving(api: Api, settings: Settings) -> bool:
    """Whether the shard is still being scaled away.

    Only an answer from the API server calls a hand-over off. The kubelet renews no token of a terminating pod, so it
    may well expire.
    """
    try:
        return is_surplus(api, settings.kubernetes_shards, settings.id)
    except Unavailable:
        return True


def _announces_leaving(settings: Settings) -> bool:
    """Whether the shard is listed as leaving, from what it last heard of the API server.

    After an uninstall there may be no Redis to ask.
    """
    from triskel.cluster.membership.redis import RedisRegistry

    with suppress(Unavailable), closing(RedisRegistry(settings.redis.get_secret_value(), settings.prefix)) as registry:
        return any(member.id == settings.id and member.leaving for member in registry.members())
    return False
