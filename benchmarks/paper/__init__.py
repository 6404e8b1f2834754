"""The results of Bodenstein and Kvaal, arXiv:2003.13358, computed anew."""
