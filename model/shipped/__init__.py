"""The trained models that come with jotnet. The Makefile retrains them."""
