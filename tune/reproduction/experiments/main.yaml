title: All methods
datasets: [fb15k_1, fb15k_2, wk15k_fr2en, wk15k_en2fr, wk15k_de2en, wk15k_en2de]
rows:
  - name: uwt (no labels)
    method: uwt
    labels: 0
    paper:
      fb15k_1: [79.33, 91.48, 18.6]
      fb15k_2: [70.03, 86.86, 29.6]
      wk15k_fr2en: [0.66, 2.97, 6099.0]
      wk15k_en2fr: [0.03, 0.46, 6091.0]
      wk15k_de2en: [0.44, 1.55, 5910.3]
      wk15k_en2de: [0.55, 3.06, 2982.5]
  - name: kagan (no labels)
    labels: 0
    paper:
      fb15k_1: [83.41, 92.63, 10.5]
      fb15k_2: [73.68, 88.91, 26.3]
      wk15k_fr2en: [1.22, 4.59, 5798.9]
      wk15k_en2fr: [0.24, 1.32, 5696.0]
      wk15k_de2en: [0.61, 2.37, 2939.2]
      wk15k_en2de: [0.78, 4.99, 2134.9]
  - name: kagan-plus (no labels)
    method: kagan-plus
    labels: 0
  - name: itranse
    method: itranse
    paper:
      fb15k_1: [64.58, 80.87, 47.0]
      fb15k_2: [9.69, 29.23, 760.7]
      wk15k_fr2en: [0.94, 12.59, 3192.1]
      wk15k_en2fr: [0.64, 13.94, 2922.3]
      wk15k_de2en: [5.36, 12.55, 4048.2]
      wk15k_en2de: [8.11, 16.13, 1803.2]
  - name: mtranse
    method: mtranse
    paper:
      fb15k_1: [78.87, 90.66, 24.3]
      fb15k_2: [53.60, 78.80, 66.6]
      wk15k_fr2en: [26.63, 62.43, 176.0]
      wk15k_en2fr: [26.20, 62.74, 193.6]
      wk15k_de2en: [60.40, 81.30, 93.2]
      wk15k_en2de: [46.92, 72.80, 113.9]
  - name: aligne
    method: aligne
    paper:
      fb15k_1: [57.94, 77.51, 63.9]
      fb15k_2: [17.76, 43.40, 223.0]
      wk15k_fr2en: [15.29, 46.12, 523.0]
      wk15k_en2fr: [9.98, 37.98, 429.1]
      wk15k_de2en: [26.08, 43.63, 300.0]
      wk15k_en2de: [19.02, 40.14, 408.2]
  - name: bootea
    method: bootea
    paper:
      fb15k_1: [74.98, 88.25, 21.8]
      fb15k_2: [20.05, 46.29, 216.6]
      wk15k_fr2en: [32.30, 60.59, 392.9]
      wk15k_en2fr: [31.45, 56.97, 317.2]
      wk15k_de2en: [41.00, 58.74, 195.9]
      wk15k_en2de: [35.23, 55.73, 334.8]
  - name: procrustes
    method: procrustes
    paper:
      fb15k_1: [82.36, 92.13, 15.4]
      fb15k_2: [72.08, 87.15, 28.3]
      wk15k_fr2en: [32.24, 67.37, 139.3]
      wk15k_en2fr: [30.97, 64.58, 173.8]
      wk15k_de2en: [64.44, 83.76, 89.0]
      wk15k_en2de: [48.17, 73.97, 113.8]
  - name: kagan
    method: kagan
    paper:
      fb15k_1: [84.76, 93.68, 9.9]
      fb15k_2: [73.73, 88.80, 24.8]
      wk15k_fr2en: [35.88, 68.59, 136.3]
      wk15k_en2fr: [35.54, 68.23, 165.4]
      wk15k_de2en: [67.55, 85.07, 68.9]
      wk15k_en2de: [51.13, 74.43, 106.9]
  - name: kagan-plus
    method: kagan-plus
