"""The additions to the paper's model, all of which `targets.adaptive` turns on."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Additions:
    """Which are in use. Each has its parameters in the file that is named beside it.

    benchmarks/ablation.py measures what each is worth.
    """

    markov_detection: bool = False  # measurement/markov_detection.py
    occlusion: bool = False  # measurement/occlusion.py
    full_start: bool = False  # measurement/rates.py
    multipath_ghosts: bool = False  # measurement/doppler.py
    narrow_extent: bool = False  # measurement/extent.py
    partial_occlusion: bool = False  # measurement/extent.py
    process_noise: bool = False  # motion/process_noise.py
    survival_map: bool = False  # motion/survival.py
    birth_map: bool = False  # management/birth_map.py
    first_sight: bool = False  # management/first_sight.py
    double_detections: bool = False  # management/first_sight.py
    vague_helper: bool = False  # measurement/vagueness.py
    refutation: bool = False  # association/refutation.py
    stray_boxes: bool = False  # association/stray_boxes.py
    splitting: bool = False  # management/splitting.py
    lasting_quality: bool = False  # management/quality.py
    hit_streak: bool = False  # management/confirmation.py
    second_witness: bool = False  # management/confirmation.py
    onlookers: bool = False  # network/relay/onlookers.py
    early_deletion: bool = False  # management/confirmation.py


NO_ADDITIONS = Additions()
ALL_ADDITIONS = Additions(*(True for _ in fields(Additions)))
