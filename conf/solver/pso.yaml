# Particle swarm, tick by tick.
_target_: transcriber.solvers.pso.ParticleSwarm
cost: complex  # or magnitude
min_improvement: 0.0
start_from_preselection: false
rounded_onsets: false
record_cost: false
particles: 40
seed: ${seed}
