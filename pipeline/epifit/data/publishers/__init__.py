"""The publishers of surveillance data, by the name that a study gives as its `source`.

Each publisher downloads its files into `data/raw`, and reads one location's reports from them.
"""

from epifit.core.registry import Registry
from epifit.data.publishers.publisher import Publisher

PUBLISHERS = Registry[type[Publisher]](
    __name__,
    {
        "owid": "owid.Owid",
        "dghs": "dghs.Dghs",
        "owid-mpox": "owid.OwidMpox",
        "dghs-dengue": "dghs.DghsDengue",
        "url": "url.Url",
        "dhis2": "dhis2.Dhis2",
    },
)
# OWID covers every country, so it supplies what a user's file lacks, such as the population.
WORLDWIDE = "owid"


def publisher_in(folder: str) -> type[Publisher]:
    """Return the publisher that keeps its downloads in `folder`, a name from
    `Publisher.folder_of`.
    """
    return PUBLISHERS[folder.partition("/")[0]]
