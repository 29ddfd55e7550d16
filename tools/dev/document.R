# Writes man/ and NAMESPACE from the roxygen comments, without building the Rust library.
suppressPackageStartupMessages(roxygen2::roxygenise(load_code = "source"))
