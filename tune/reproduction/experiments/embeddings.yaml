title: Embedding models
datasets: [wk15k_fr2en, wk15k_en2fr]
rows:
  - name: TransE
    settings: {embedding.model: transe}
    paper:
      wk15k_fr2en: [35.88, 68.59, 136.3]
      wk15k_en2fr: [35.54, 68.23, 165.4]
  - name: TransH
    settings: {embedding.model: transh}
    paper:
      wk15k_fr2en: [12.04, 25.41, 1493.6]
      wk15k_en2fr: [12.58, 28.00, 2278.5]
  - name: DistMult
    settings: {embedding.model: distmult}
    paper:
      wk15k_fr2en: [0.12, 0.20, 5754.8]
      wk15k_en2fr: [1.32, 6.17, 5625.8]
