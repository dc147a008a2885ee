title: Fewer labels
datasets: [wk15k_fr2en, wk15k_en2fr, wk15k_de2en, wk15k_en2de]
plots: [labels]
rows:
  - {name: procrustes with 30, method: procrustes, labels: 30}
  - {name: kagan with 30, method: kagan, labels: 30}
  - {name: kagan-plus with 30, method: kagan-plus, labels: 30}
  - {name: procrustes with 100, method: procrustes, labels: 100}
  - {name: kagan with 100, method: kagan, labels: 100}
  - {name: kagan-plus with 100, method: kagan-plus, labels: 100}
  - {name: procrustes with 250, method: procrustes, labels: 250}
  - {name: kagan with 250, method: kagan, labels: 250}
  - {name: kagan-plus with 250, method: kagan-plus, labels: 250}
  - {name: procrustes with 1000, method: procrustes, labels: 1000}
  - {name: kagan with 1000, method: kagan, labels: 1000}
  - {name: kagan-plus with 1000, method: kagan-plus, labels: 1000}
  - {name: procrustes with all, method: procrustes}
  - {name: kagan with all, method: kagan}
  - {name: kagan-plus with all, method: kagan-plus}
