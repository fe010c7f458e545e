"""Rules adds the reasoner service, `/rules` and `/why` on the router, and the reasoner's scans on the shards."""

from typing import Any

from triskel.core.datalog import closure, compiled, contradictions, equality, rules
from triskel.core.engine.budget import Budget
from triskel.features.feature import Feature
from triskel.features.rules.router import RulesPlugin
from triskel.features.rules.scanning import scan
from triskel.reasoner import messages
from triskel.reasoner.service import Reasoner
from triskel.reasoner.workers import ROLE
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard


class _ScanPlugin(ShardPlugin):
    requests = (messages.Scan,)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    def handle(self, request: Any, budget: Budget) -> Any:
        return scan(self._shard.state(request.at).snapshot, request)


_TAGS = {
    "rules.scan": messages.Scan,
    "rules.round": closure.Round,
    "rules.work-unit": messages.WorkUnit,
    "rules.derive": messages.Derive,
    "rules.derived": messages.Derived,
    "rules.begin-job": messages.BeginJob,
    "rules.end-job": messages.EndJob,
    "rules.deliver": messages.Deliver,
    "rules.find-derived": messages.FindDerived,
    "rules.job-state": messages.JobState,
    "rules.fired": messages.Fired,
    "rules.admit": messages.Admit,
    "rules.admitted": messages.Admitted,
    "rules.find-contradictions": messages.FindContradictions,
    "rules.stage-share": messages.StageShare,
    "rules.staged-run": messages.StagedRun,
    "rules.step": messages.Step,
    "rules.contradiction": contradictions.Contradiction,
    "rules.wake": messages.Wake,
    "rules.vocabulary": compiled.Vocabulary,
    "rules.trigger": compiled.Trigger,
    "rules.compiled-rule": compiled.CompiledRule,
    "rules.equalities": equality.Equalities,
    "rules.guard": rules.Guard,
    "rules.rule": rules.Rule,
}

FEATURE = Feature(RulesPlugin, _ScanPlugin, {ROLE: Reasoner}, _TAGS)
