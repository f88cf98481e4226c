zen2_pytests(Release)
