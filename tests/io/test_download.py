import pytest

from napari_wrfcm import read_volume
from napari_wrfcm.io.download import fetch_brainweb


def test_fetches_the_choice_and_its_truth_once(brainweb_site):
    shares = []
    image, truth = fetch_brainweb("t2", 3, 40, lambda _, done: shares.append(done))
    assert fetch_brainweb("T2", 3, 40) == (image, truth)
    assert [query["do_download_alias"] for query in brainweb_site.queries] == [
        "T2 ICBM normal 1mm pn3 rf40",
        "phantom_1.0mm_normal_crisp",
    ]
    assert (shares[0], shares[-1]) == (0, 1)
    assert read_volume(image).data.max() == 3600
    assert read_volume(truth).is_labels


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("page", "error page"),
        ("status", "503"),
        ("cut", "cut short"),
        ("cut unannounced", "a part of the file"),
        ("offline", "cannot be reached"),
    ],
)
def test_a_failure_is_named_and_caches_nothing(brainweb_site, fault, cause):
    brainweb_site.fault = fault
    if fault == "offline":
        brainweb_site.shutdown()
        brainweb_site.server_close()
    with pytest.raises(ValueError, match=cause):
        fetch_brainweb()
    assert not list(brainweb_site.cache.iterdir())


def test_a_level_that_brainweb_lacks_is_not_asked_for(brainweb_site):
    with pytest.raises(ValueError, match="one of 0, 1, 3"):
        fetch_brainweb(noise=2)
    assert not brainweb_site.queries
