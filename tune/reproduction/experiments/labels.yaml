title: Fewer labels
datasets: [wk15k_fr2en, wk15k_en2fr, wk15k_de2en, wk15k_en2de]
plots: [labels]
rows:
  - {name: procrustes with 250, method: procrustes, labels: 250}
  - {name: kagan with 250, method: kagan, labels: 250}
  - {name: procrustes with 1000, method: procrustes, labels: 1000}
  - {name: kagan with 1000, method: kagan, labels: 1000}
  - {name: procrustes with all, method: procrustes}
  - {name: kagan with all, method: kagan}
