"""Turns aids on and off in a running engine."""

from trident_nav import _schema
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.engine.engine import Engine
from trident_nav.estimator.aiding import inflation
from trident_nav.estimator.aiding.member import Member

# The hypotheses of faults are no aid, and need a history that is kept from the start.
NAMES = frozenset(n for n, _, _ in _schema.walk(Config()) if n.endswith(".enabled")) - {
    "integrity.enabled"
}


def _switch_sensor(engine: Engine, member: Member) -> None:
    """To the filter, one that is off is one that has fallen silent."""
    supervisor, waiting, kind = engine.supervisor, engine.core.queues, roster.KINDS[member.aid]
    waiting.enabled[kind], waiting.taken[kind] = member.enabled, waiting.added[kind]
    for assumed in supervisor.assumptions.on():
        if member.aid in assumed.aids:  # in its silence nothing would ever end the fault
            supervisor.assumptions.switch_off(assumed, supervisor.scene.motion.t)
    best = inflation.best_of(supervisor)
    for state, sd in member.prior_sd.items():
        if not best.cov[state, state]:  # it has been frozen from the start
            inflation.inflate(supervisor, state, sd**2)


def _switch_model(engine: Engine, member: Member) -> None:
    """It begins afresh. If the vehicle is at rest, the next look says so again."""
    scene = engine.core.scene
    scene.motion.at_rest = False
    for f in engine.bank[: scene.ranking.count]:
        engine.supervisor.alignment.start_aids(f, [member])


def switch(engine: Engine, config: Config) -> None:
    """`config` differs from the engine's last one in `NAMES` alone."""
    for member in engine.members:
        aid, was_on, before = member.aid, member.enabled, member.own.tobytes()
        member.take_settings(getattr(config, aid.name))
        engine.core.slots[aid.name].enabled = member.enabled
        if aid.configure and not aid.feed:  # a model may have its switch in another section
            aid.configure(member.own, engine.core.scene, config)
        if member.enabled != was_on or member.own.tobytes() != before:
            (_switch_sensor if aid.feed else _switch_model)(engine, member)
    engine.core.inertial.pair.enabled = config.imu2.enabled
    if not config.imu2.enabled:
        engine.core.inertial.second.was_silent = True
        protection = engine.core.scene.protection
        protection.parting_rate = protection.parting_force = 0.0
        engine.supervisor.assumptions.trust_first_imu(engine.core.scene.motion.t)
    engine.integrity.forget()
