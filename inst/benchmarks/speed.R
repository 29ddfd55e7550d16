# Times qtlbayes beside each peer that is installed, from the cross to the result.
#
#   Rscript inst/benchmarks/speed.R [ROW ...]

suppressPackageStartupMessages(library(qtlbayes))
bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
sys.source(system.file("studies", "architectures.R", package = "qtlbayes"), bench)

# The median seconds of `f()`, repeated for about `budget` seconds.
seconds <- function(f, budget = 2) {
  once <- function() {
    start <- Sys.time()
    # A result that was visible would be printed, and that would be timed too.
    utils::capture.output(invisible(f()))
    as.numeric(Sys.time() - start, units = "secs")
  }
  first <- once()
  if (first > budget) first else stats::median(replicate(max(3, min(50, budget / first)), once()))
}

# The seconds of one sweep, from runs of two lengths.
per_sweep <- function(run, short, long) {
  (seconds(function() run(long)) - seconds(function() run(short))) / (long - short)
}

peer_function <- function(name) getExportedValue(sub("::.*", "", name), sub(".*::", "", name))

small <- bench$simulate(bench$designs$small, 1)
epistatic <- bench$simulate(bench$designs$epistatic, 1)

# The peers take a stored design, whose making is not counted against them.
stored_design <- function(cross) {
  x <- 2 * qtl::pull.geno(cross) - 3
  pairs <- utils::combn(ncol(x), 2)
  cbind(x, x[, pairs[1, ]] * x[, pairs[2, ]])
}

hyper <- get(utils::data("hyper", package = "qtl"))

# A probit model with all 418 main effects of an intercross of 400.
time_bglm <- function(bglm) {
  cross <- bench$simulate(bench$designs$intercross, 1)
  data <- cbind(make.main(cross), y = as.numeric(cross$pheno$y > stats::quantile(cross$pheno$y, 0.4)))
  seconds(function() bglm(y ~ ., stats::binomial("probit"), data, prior = Student(0, 0.01, 0.01, FALSE)))
}

# 400 individuals, and `m` predictors with correlation 0.6 of which four have effects.
correlated <- function(m) {
  set.seed(1)
  x <- sqrt(0.6) * stats::rnorm(400) + sqrt(0.4) * matrix(stats::rnorm(400 * m), 400)
  colnames(x) <- paste0("x", seq_len(m))
  c(list(x = x), sim.y(x[, 1:4 * 50], coefs = c(0.8, -0.8, 0.5, -0.5)))
}

time_bcoxph <- function(bcoxph) {
  data <- correlated(400)
  x <- as.data.frame(data$x)
  x$y <- data$y.surv
  seconds(function() suppressWarnings(bcoxph(y ~ ., x, prior = De(0, 0.05))))
}

# The mean over a normal, a binary and a survival trait.
time_bmlasso <- function(bmlasso) {
  data <- correlated(5000)
  traits <- list(gaussian = data$y.normal, binomial = data$y.ordinal, cox = data$y.surv)
  mean(mapply(function(y, family) seconds(function() bmlasso(data$x, y, family)), traits, names(traits)))
}

# The seconds for each effective sample of the slowest of three variables, over a few seeds.
per_effective_sample <- function(package, ...) {
  use <- function(name) getExportedValue(package, name)
  run <- function(seed) {
    time <- system.time({
      cross <- use("qb.genoprob")(subset(hyper, chr = 1:19))
      # qtlbim looks its cross up by name.
      assign("cross", cross, globalenv())
      fit <- suppressWarnings(use("qb.mcmc")(cross, seed = seed, verbose = FALSE, ...))
    })
    draws <- use("qb.get")(fit, "iterdiag")
    chains <- split(draws[c("nqtl", "envvar", "var")], if (is.null(draws$chain)) 1 else draws$chain)
    time[["elapsed"]] / min(coda::effectiveSize(coda::mcmc.list(lapply(chains, coda::mcmc))))
  }
  mean(vapply(if (package == "qtlbim") 1:2 else 1:6, run, 0))
}

# The mean seconds of `f(cross)` over ten crosses with the architecture `few`.
over_few <- function(f) {
  mean(vapply(1:10, function(seed) {
    cross <- bench$simulate_architecture(bench$architectures$few, seed)$cross
    seconds(function() f(cross), 0.5)
  }, 0))
}

# An intercross of 300 with 4,600 markers, in R/qtl's layout.
time_reading <- function(read) {
  set.seed(1)
  map <- qtl::sim.map(rep(100, 20), 230, include.x = FALSE, eq.spacing = TRUE)
  stem <- tempfile()
  qtl::write.cross(qtl::sim.cross(map, n.ind = 300, type = "f2"), "csv", stem)
  seconds(function() read(paste0(stem, ".csv")))
}

# An F2 of 500 with 2,000 markers. Each of up to 2,000 traits has one QTL, and lacks a share of its values.
expression_study <- function(missing, count) {
  set.seed(1)
  map <- qtl::sim.map(rep(100, 20), 100, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, n.ind = 500, type = "f2")
  traits <- 0.5 * qtl::pull.geno(cross)[, sample(2000)] + stats::rnorm(500 * 2000)
  cross$pheno <- as.data.frame(unname(replace(traits, stats::runif(length(traits)) < missing, NA)))
  cross$pheno <- cross$pheno[seq_len(count)]
  cross
}

# The seconds for 2,000 traits. The slow cases are timed on fewer, `ours` or `theirs`, and scaled up.
traits_row <- function(missing = 0, ours = 2000, theirs = 2000, ...) {
  list(
    peer = "qtl2::scan1",
    ours = function(threads) {
      cross <- expression_study(missing, ours)
      2000 / ours * seconds(function() qb.traits(cross, ..., seed = 1, threads = threads, verbose = FALSE))
    },
    theirs = function(scan1) {
      cross <- peer_function("qtl2::convert2cross2")(expression_study(missing, theirs))
      2000 / theirs * seconds(function() scan1(peer_function("qtl2::calc_genoprob")(cross), cross$pheno))
    }
  )
}

# The Diversity Outbred mice of Recla et al. (2014), from the zip of R/qtl2's data that this variable names.
# Half of 200 traits have a QTL. Both start from the probabilities, and the kinships count against us alone.
# The peer is timed on a tenth of the traits.
outbred_row <- function() {
  cross <- peer_function("qtl2::read_cross2")(Sys.getenv("DO_RECLA"))
  mice <- qb.population(cross, verbose = FALSE)
  set.seed(1)
  trait <- function(k) {
    prob <- mice$geno[[sample(19, 1)]]$prob
    x <- prob[, sample(ncol(prob), 1), ] %*% sample(rep(0:1, 4))
    stats::rnorm(nrow(x)) + 0.5 * (k %% 2) * drop(scale(x))
  }
  traits <- sapply(stats::setNames(1:200, paste0("t", 1:200)), trait)
  list(
    peer = "qtl2::scan1",
    ours = function(threads) {
      seconds(
        function() qb.traits(mice, traits, fixcov = "Sex", seed = 1, threads = threads, verbose = FALSE)
      )
    },
    theirs = function(scan1) {
      everywhere <- qb.population(cross, cross$gmap, verbose = FALSE)
      probs <- structure(
        lapply(everywhere$geno, function(chromosome) aperm(chromosome$prob, c(1, 3, 2))), crosstype = "do",
        is_x_chr = cross$is_x_chr, alleleprobs = TRUE, class = c("calc_genoprob", "list")
      )
      kinship <- peer_function("qtl2::calc_kinship")(probs, "loco")
      10 * seconds(function() scan1(probs, traits[, 1:20], kinship, cbind(sex = 1 - cross$is_female)))
    }
  )
}

# The mean seconds of a `fit` over some seeds, in a new process that takes the package from a `library`.
in_library <- function(library, fit, threads, seeds) {
  timed <- function(fit, threads, seeds) {
    utils::data("hyper", "listeria", package = "qtl")
    once <- function(seed) system.time(suppressWarnings(eval(fit, list(seed = seed, threads = threads))))
    mean(vapply(seeds, function(seed) once(seed)[["elapsed"]], 0))
  }
  callr::r(timed, list(fit, threads, seeds), libpath = c(library, .libPaths()))
}

# Beside an earlier release, which is installed in the library that this variable names.
release_row <- function(fit) {
  fit[c("seed", "threads", "verbose")] <- list(quote(seed), quote(threads), FALSE)
  list(
    peer = "qtlbayes::qtlbayes", ours = function(threads) in_library(NULL, fit, threads, 1:3),
    theirs = function(peer) in_library(Sys.getenv("QTLBAYES_RELEASE"), fit, 1, 1:2)
  )
}

# An intercross of `n` with 19 chromosomes and three QTL.
time_kinship <- function(n, threads) {
  set.seed(1)
  map <- qtl::sim.map(rep(100, 19), 21, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, cbind(c(1, 5, 9), 30, 0.4, 0), n.ind = n, type = "f2")
  seconds(function() qtlbayes(cross, kinship = TRUE, seed = 1, threads = threads, verbose = FALSE))
}

# Inbred lines with eight QTL and so many `columns`, of which a share is `missing`. A joint fit is timed
# beside our separate fits. A QTL acts on half of the traits, or on all environments.
joint_row <- function(joint, n, columns, missing) {
  tables <- lapply(1:3, function(seed) {
    set.seed(seed)
    map <- qtl::sim.map(rep(100, 10), 21, include.x = FALSE, eq.spacing = TRUE)
    cross <- qtl::sim.cross(map, n.ind = n, type = "riself")
    effects <-
      matrix(stats::rnorm(8 * columns, 0.25, 0.08), 8) * (joint != "traits" | stats::runif(8 * columns) < 0.5)
    y <- (2 * qtl::pull.geno(cross)[, 21 * 0:7 + 8] - 3) %*% effects + 0.55 * stats::rnorm(n) +
      0.85 * stats::rnorm(n * columns)
    cross$pheno <- as.data.frame(replace(y, stats::runif(length(y)) < missing, NA))
    cross
  })
  fit <- function(cross, ...) qtlbayes(cross, ..., seed = 1, verbose = FALSE)
  list(
    peer = "qtlbayes::qtlbayes",
    ours = function(threads) {
      seconds(function() lapply(tables, fit, 1:columns, joint = joint, threads = threads)) / 3
    },
    theirs = function(peer) {
      seconds(function() for (k in 1:columns) lapply(tables, fit, k, threads = 1)) / 3
    }
  )
}

# `ours(threads)` and `theirs(peer)` each return the seconds for one unit of work.
rows <- list(
  posterior = list(
    peer = "susieR::susie",
    ours = function(threads) over_few(function(cross) qtlbayes(cross, threads = threads, verbose = FALSE)),
    theirs = function(susie) {
      over_few(function(cross) {
        x <- qtl::pull.genoprob(qtl::calc.genoprob(cross, step = 2.5), omit.first.prob = TRUE)
        susie(x, cross$pheno$y, L = 15)
      })
    }
  ),
  traits = traits_row(), traits_missing = traits_row(0.02, ours = 1000, theirs = 100),
  traits_posterior = traits_row(fitter = qtlbayes),
  posterior_missing = replace(traits_row(), "ours", traits_row(0.02, fitter = qtlbayes)["ours"]),
  kinship = list(
    peer = "qtlbayes::qtlbayes", ours = function(threads) time_kinship(3000, threads),
    theirs = function(peer) time_kinship(300, 1)
  ),
  joint_traits = joint_row("traits", 200, 4, 0), joint_trial = joint_row("environments", 150, 8, 0.2),
  variational = list(
    peer = "VIGoR::vigor",
    ours = function(threads) seconds(function() qb.shrink(epistatic, epistasis = TRUE, threads = threads)),
    theirs = function(vigor) {
      model <- list(list(model = "EBL", X = stored_design(epistatic)))
      seconds(function() vigor(epistatic$pheno$y, model, Verbose = FALSE), 6)
    }
  ),
  gibbs = list(
    peer = "BGLR::BGLR",
    ours = function(threads) {
      run <- function(sweeps) {
        qb.shrink(
          epistatic, 1, "bl", "mcmc", epistasis = TRUE, n.burnin = sweeps, n.iter = 100, n.thin = 1,
          n.chains = threads, threads = threads, verbose = FALSE
        )
      }
      per_sweep(run, 100, 1100) / threads
    },
    theirs = function(bglr) {
      model <- list(list(model = "BL", X = stored_design(epistatic)))
      run <- function(sweeps) {
        y <- epistatic$pheno$y
        bglr(y, ETA = model, nIter = sweeps, burnIn = 10, saveAt = tempfile(), verbose = FALSE)
      }
      per_sweep(run, 50, 350)
    }
  ),
  bglm = list(
    peer = "BhGLM::bglm",
    ours = function(threads) time_bglm(bglm),
    theirs = time_bglm
  ),
  bcoxph = list(peer = "BhGLM::bcoxph", ours = function(threads) time_bcoxph(bcoxph), theirs = time_bcoxph),
  bmlasso = list(
    peer = "BhGLM::bmlasso", ours = function(threads) time_bmlasso(bmlasso), theirs = time_bmlasso
  ),
  search = list(
    peer = "qtl::stepwiseqtl",
    ours = function(threads) {
      seconds(function() qb.glm(hyper, epistasis = TRUE, step = 2, threads = threads, verbose = FALSE))
    },
    theirs = function(stepwiseqtl) {
      seconds(function() {
        cross <- qtl::calc.genoprob(hyper, step = 2)
        suppressWarnings(stepwiseqtl(cross, method = "hk", max.qtl = 8, verbose = FALSE))
      })
    }
  ),
  mcmc = list(
    peer = "qtlbim::qb.mcmc",
    ours = function(threads) per_effective_sample("qtlbayes", n.chains = threads, threads = threads),
    theirs = function(peer) per_effective_sample("qtlbim", mydir = tempdir())
  ),
  reading = list(
    peer = "qtl::read.cross",
    ours = function(threads) time_reading(function(file) qb.read(file, verbose = FALSE)),
    theirs = function(read.cross) time_reading(function(file) read.cross("csv", file = file))
  ),
  permutations = list(
    peer = "VIGoR::vigor",
    ours = function(threads) {
      seconds(function() qb.perm(qb.shrink(small), 1000, threads = threads, verbose = FALSE))
    },
    theirs = function(vigor) {
      model <- list(list(model = "EBL", X = 2 * qtl::pull.geno(small) - 3))
      10 * seconds(function() for (i in 1:100) vigor(sample(small$pheno$y), model, Verbose = FALSE))
    }
  )
)

if (dir.exists(Sys.getenv("QTLBAYES_RELEASE"))) {
  rows$pairs <- release_row(quote(qtlbayes::qtlbayes(hyper, "bp", epistasis = TRUE)))
  rows$binary <- release_row(
    quote(qtlbayes::qtlbayes(listeria, listeria$pheno$T264 == 264, trait = "binary"))
  )
} else {
  message("Without QTLBAYES_RELEASE, no earlier release is timed.")
}

can_read_recla <- file.exists(Sys.getenv("DO_RECLA")) && nzchar(system.file(package = "qtl2"))
if (can_read_recla) {
  rows$outbred <- outbred_row()
} else {
  message("Without qtl2 and DO_RECLA, those mice are not timed.")
}

# One run: the peer's time, between ours on one thread and on two.
run_row <- function(row, peer) {
  one <- row$ours(1)
  theirs <- if (is.null(peer)) NA else row$theirs(peer)
  two <- row$ours(2)
  data.frame(
    peer = row$peer, peer_seconds = theirs, one_thread = one, two_threads = two, ratio_one = theirs / one,
    ratio_two = theirs / two
  )
}

# A busy host slows one run more than the next, so each figure is the median of up to five runs, as many as
# begin within `budget` seconds.
measure <- function(row, budget = as.numeric(Sys.getenv("SECONDS_A_ROW", "100"))) {
  package <- sub("::.*", "", row$peer)
  installed <- suppressMessages(requireNamespace(package, quietly = TRUE))
  if (!installed) message(package, " is not installed, so it is not timed.")
  end <- Sys.time() + budget
  runs <- NULL
  while (NROW(runs) < 5 && Sys.time() < end) {
    runs <- rbind(runs, run_row(row, if (installed) peer_function(row$peer)))
  }
  data.frame(
    peer = row$peer, lapply(runs[-1], stats::median), least = min(runs$ratio_one), most = max(runs$ratio_one),
    runs = nrow(runs)
  )
}

chosen <- commandArgs(trailingOnly = TRUE)
options(width = 130)
print(do.call(rbind, lapply(if (length(chosen)) rows[chosen] else rows, measure)), digits = 3)
