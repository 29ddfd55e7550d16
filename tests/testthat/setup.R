withr::local_options(qtlbayes.threads = 2, .local_envir = teardown_env())
withr::local_pdf(NULL, .local_envir = teardown_env())
