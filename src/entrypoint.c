// R looks for this symbol when it loads the package; the Rust library registers the routines.

void R_init_qtlbayes_extendr(void *dll);

void R_init_qtlbayes(void *dll) {
    R_init_qtlbayes_extendr(dll);
}
