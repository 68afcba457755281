from tests.ranking.conftest import fitted_bundle, large_world, small_world, train_bundle

__all__ = ["fitted_bundle", "large_world", "small_world", "train_bundle"]
