withr::local_options(qtlbayes.threads = 2, .local_envir = teardown_env())
withr::local_options(
  warnPartialMatchDollar = TRUE, warnPartialMatchArgs = TRUE, warnPartialMatchAttr = TRUE,
  .local_envir = teardown_env()
)
withr::local_pdf(NULL, .local_envir = teardown_env())
# Lets the forks of the parallel package be reaped while callr is loaded.
withr::local_envvar(PROCESSX_NOTIFY_OLD_SIGCHLD = "true", .local_envir = teardown_env())
