# Which genes a position belongs to: those that it lies in, or else the nearest within some distance.

# The `genes` of one chromosome cut it into pieces that each belong to the same ones. Gives the `breaks`
# between the pieces, and a table of `owners` with each `piece` and `gene`.
gene_pieces <- function(genes, near) {
  by_start <- order(genes$start)
  reach <- cummax(genes$end[by_start])
  halfway <- (reach[-length(reach)] + genes$start[by_start][-1]) / 2
  breaks <- sort(unique(c(genes$start, genes$end + base_pair, genes$start - near, genes$end + near, halfway)))
  owners <- lapply((breaks[-1] + breaks[-length(breaks)]) / 2, function(middle) {
    distance <- pmax(0, genes$start - middle, middle - genes$end - base_pair)
    which(distance == min(distance) & distance <= near)
  })
  list(
    breaks = breaks, owners = table_of(piece = rep(seq_along(owners), lengths(owners)), gene = unlist(owners))
  )
}

# Half of one, in Mb: a gene includes its last base.
base_pair <- 5e-7

# For positions in `mb` among named `genes`: the `gene` of each, with commas between several, and its
# `distance`.
nearest_genes <- function(mb, genes, near) {
  if (!length(genes$start)) return(list(gene = rep(NA_character_, length(mb)), distance = NA * mb))
  pieces <- gene_pieces(genes, near)
  owners <- pieces$owners
  piece <- findInterval(mb, pieces$breaks)
  names <- tapply(genes$name[owners$gene], owners$piece, function(own) paste(unique(own), collapse = ","))
  gene <- owners$gene[match(piece, owners$piece)]
  list(
    gene = as.character(names[match(piece, names(names))]),
    distance = pmax(0, genes$start[gene] - mb, mb - genes$end[gene])
  )
}

# The sum for each of the `genes` of the `probability` of positions in `mb`. Genes that overlap share theirs.
gene_probabilities <- function(mb, probability, genes, near) {
  if (!length(genes$start)) return(numeric())
  pieces <- gene_pieces(genes, near)
  owners <- pieces$owners
  count <- length(pieces$breaks) + 1
  of_piece <- sum_by(probability, findInterval(mb, pieces$breaks) + 1, count)[-1]
  sum_by((of_piece / tabulate(owners$piece, count - 1))[owners$piece], owners$gene, length(genes$start))
}
