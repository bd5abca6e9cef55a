"""The baselines that come with the package: their `catalogue`, and the `store` of their days and the references."""
