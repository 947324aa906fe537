"""Markov models of particle clustering on a ring.

An independent implementation of "Data-driven Reduction of Transfer Operators for Particle
Clustering Dynamics" by Wehlitz, Pavliotis, Schütte and Winkelmann.
"""

from clusterdyn import examples
from clusterdyn.bandwidth import KernelSums, kernel_sums
from clusterdyn.checks import ClusterdynWarning
from clusterdyn.clusters import Clusters, cluster_sets, count_clusters, find_clusters
from clusterdyn.diffusion_map import DiffusionMap
from clusterdyn.distances import pairwise_distances
from clusterdyn.embedding import Embedding, embed
from clusterdyn.markov import (
    Convergence,
    FiniteTimePaths,
    MarkovModel,
    MetastableSets,
    Pathway,
    TransitionCounts,
    TransitionPaths,
    count_transitions,
    estimate_markov_model,
)
from clusterdyn.partitions import GridPartition, VoronoiPartition
from clusterdyn.potentials import CustomForce, Morse, Multichromatic, Potential, TabulatedForce
from clusterdyn.profiles import cell_centres, negative_mass, profiles_from_positions
from clusterdyn.readers import read_particles, read_profiles
from clusterdyn.reduction import (
    Candidate,
    Check,
    Forecast,
    ReducedModel,
    Selection,
    Summary,
    load_model,
    reduce,
    select_model,
)
from clusterdyn.simulation import (
    BlowUpError,
    largest_stable_dt,
    simulate_particles,
    simulate_spde,
    solve_mean_field,
)
from clusterdyn.store import open_store
from clusterdyn.system import System
from clusterdyn.validation import (
    AlarmStatistics,
    Calibration,
    ChapmanKolmogorov,
    ImpliedTimescales,
    Interval,
    PassageTimes,
    ReactivePaths,
    SurvivalCurve,
    alarm_statistics,
    bootstrap,
    calibration,
    chapman_kolmogorov,
    count_reactive_paths,
    first_passage_times,
    implied_timescales,
    kaplan_meier,
    predicted_survival,
    tail_time,
)
from clusterdyn.version import __version__

__all__ = [
    "AlarmStatistics",
    "BlowUpError",
    "Calibration",
    "Candidate",
    "ChapmanKolmogorov",
    "Check",
    "ClusterdynWarning",
    "Clusters",
    "Convergence",
    "CustomForce",
    "DiffusionMap",
    "Embedding",
    "FiniteTimePaths",
    "Forecast",
    "GridPartition",
    "ImpliedTimescales",
    "Interval",
    "KernelSums",
    "MarkovModel",
    "MetastableSets",
    "Morse",
    "Multichromatic",
    "PassageTimes",
    "Pathway",
    "Potential",
    "ReactivePaths",
    "ReducedModel",
    "Selection",
    "Summary",
    "SurvivalCurve",
    "System",
    "TabulatedForce",
    "TransitionCounts",
    "TransitionPaths",
    "VoronoiPartition",
    "__version__",
    "alarm_statistics",
    "bootstrap",
    "calibration",
    "cell_centres",
    "chapman_kolmogorov",
    "cluster_sets",
    "count_clusters",
    "count_reactive_paths",
    "count_transitions",
    "embed",
    "estimate_markov_model",
    "examples",
    "find_clusters",
    "first_passage_times",
    "implied_timescales",
    "kaplan_meier",
    "kernel_sums",
    "largest_stable_dt",
    "load_model",
    "negative_mass",
    "open_store",
    "pairwise_distances",
    "predicted_survival",
    "profiles_from_positions",
    "read_particles",
    "read_profiles",
    "reduce",
    "select_model",
    "simulate_particles",
    "simulate_spde",
    "solve_mean_field",
    "tail_time",
]
