"""The statistics that follow a scan. Each takes a Search and returns a result of the same name."""

FOLLOW_UPS = {  # result: its function in the public API
    "correlated": "correlated_fp",
    "skymap": "sky_map",
    "candidates": "candidates",
    "significance": "significance",
    "limits": "upper_limits",
}
