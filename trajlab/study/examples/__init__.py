"""The studies that come with trajlab. ``open_study`` opens them by name."""

TITLES = {
    "teaching": "Teaching study (synthetic)",
    "cubuk": "Çubuk, 1 August 1990",
    "london": "London 2011",
}
# Study files among the bundled data, which show a workflow on one of those.
STUDY_FILES = ("episode",)
NAMES = (*TITLES, *STUDY_FILES)
