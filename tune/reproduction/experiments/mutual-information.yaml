title: Mutual information
datasets: [fb15k_1, wk15k_de2en, wk15k_en2de]
plots: [bars, collapse]
rows:
  - name: without
    settings: {adversarial.mi_weight: 0}
    paper:
      fb15k_1: [83.84, 92.60, 11.5]
      wk15k_de2en: [66.55, 84.72, 83.0]
      wk15k_en2de: [50.43, 74.12, 111.7]
  - name: with
    paper:
      fb15k_1: [84.76, 93.68, 9.9]
      wk15k_de2en: [67.55, 85.07, 68.9]
      wk15k_en2de: [51.13, 74.43, 106.9]
