"""What fields call their samples, features and results. The patterns are for names after `words_of`."""

import re

from lrhurdle.tables.cells.qualifiers import LIMIT_NAME

_AFTER = r"(?: ?(?:ids?|names?|symbols?|codes?|labels?|cd|abbr|ref|accessions?|groups?|no|number))*"

#: What is measured, and hardly ever the unit of a study.
FEATURE = re.compile(
    r"(?:\w+ )?(?:genes?|ensembl|entrez|transcripts?|probes?(?: ?set)?|z?otus?|asvs?|tax(?:on|a|onomy)|clade"
    r"|proteins?|peptides?|metabolites?|lipids?|compounds?|analytes?|param(?:eter)?s?|determin[ae]n[dt]s?"
    r"|constituents?|characteristic|chemical|substance|pollutant|features?|variables?|(?:bio)?markers?"
    r"|stoff|substanz|analyt|analito|param[eè]tre|par[aá]metro"
    rf"|mi ?rna|pathway|gene family|id ref|target|assay|indicator|(?:lb|vs)test){_AFTER}"
)
#: What may be either: a table of species can hold their traits, or their counts at each site.
MAYBE_FEATURE = re.compile(
    r"(?:\w+ )?(?:species|genus|elements?|tests?|items?|questions?|measures?|measurement|metrics?|traits?"
    rf"|attribute|component|series|symbol|term|word|defect|sensor|channel|nutrient){_AFTER}|key|name"
)
SAMPLE = re.compile(
    r"(?:\w+ )?(?:samples?|specimen|subjects?|u?subjid|patients?|participants?|respondents?|persons?"
    r"|students?"
    rf"|animal|sites?|stations?|wells?|locations?|plots?|cells?|barcode|cases?|customer|user){_AFTER}|id"
)
RESULT = re.compile(
    r"(?:\w+ ){0,2}(?:results?|values?|val|conc|concentration|aval|(?:lb|vs)(?:stres[nc]|orres)|valuenum|wert"
    r"|messwert|ergebnis|valeur|valor|resultado)(?: (?:num|numeric|text|\w{1,2} \w{1,2}))?"
)
AMOUNT = re.compile(
    r"(?:\w+ )?(?:counts?|n|abundance|amount|reads|intensity|area|expression|tpm|fpkm|c[tq]|cover|quantity"
    r"|measurement|reading|level|score|response|answer|rating)"
)
UNIT = re.compile(
    r"(?:\w+ )*(?:units?|uom|einheit|unité|unidad)(?: code| name| of measure\w*)?|\w+(?:resu|uom)"
)
LIMIT = re.compile(rf"(?:\w+ )*(?:{LIMIT_NAME})s?(?: \w+)*|limit")
FLAG = re.compile(
    r"(?:\w+ )*(?:flags?|qual|qualifiers?|remark|rmk|sign|operator|prefix|detection condition)"
    r"(?: code| text| \d+)?|(?:lab )?q(?: \d+)?"
)
CENSORED = re.compile(r"(?:\w+ )?(?:cens?|censored|nd|bdl|non ?detect|below ?(?:lo[dq]|dl|limit))(?: flag)?")
DETECTED = re.compile(r"(?:is )?detect(?:ed)?(?: flag| yn| y n)?")
#: Total and dissolved lead are two features.
FRACTION = re.compile(r"(?:\w+ )*(?:fraction|speciation|total or dissolved)(?: text| name)?")
OCCASION = re.compile(r"\b(?:date|datum|time|timestamp|visit|year|month|week|day|wave|depth|replicate|rep)\b")
OF_THE_ANALYSIS = re.compile(
    r"\b(?:analy[sz]\w+|prep\w*|extract\w*|report\w*|method|dilution|comments?|notes?|uncertainty|sd|error|cas)\b"
)
#: Numbers that describe a feature, beside the samples' columns.
ANNOTATION = re.compile(
    r"(?:\w+ )*(?:length|start|end|stop|chr|chrom|chromosome|strand|position|pos|gc|m z|mz|mass|rt|ri|charge"
    r"|retention (?:time|index)|mol weight|mw k ?da|score|[pq] ?val(?:ue)?|padj|fdr|pep|fold change|log2? ?fc"
    r"|base mean|peptides|psms|coverage|confidence|probability|tax ?id|cas|entrez|total|sum|mean|average"
    r"|median|sd|min|max|standard|guideline|criteri(?:on|a)|mcl|index)(?: [a-z]+)*"
    r"|(?:\w+ )*ids?|no|row|number of \w+|(?:mz|rt)(?:min|max|med)|npeaks|intensity|i ?baq|ms ms count"
)
#: Proteomics and metabolomics tools give several numbers for each sample. The best for a model come first.
QUANTITIES = (
    *("LFQ intensity", "MaxLFQ Intensity", "Reporter intensity corrected", "Reporter intensity"),
    *("Abundances (Normalized)", "Abundance", "PG.Quantity", "Intensity", "Peak area", "Area", "iBAQ"),
    *("Peak height", "expected_count", "NumReads", "counts", "count", "TPM", "FPKM"),
)

# These are for the text as it is written.
GENE_SYMBOL = re.compile(r"[A-Z][A-Za-z]{1,7}(?:[\d.-][A-Za-z\d.-]{0,9})?|[A-Z]\d+[A-Za-z][A-Za-z\d]*")
LATIN_NAME = re.compile(r"[A-Z][a-z]{2,}[ _.](?:[a-z]{3,}|spp?\.?)")
FEATURE_ID = re.compile(
    r"ENS[A-Z]*[GTP]\d{6,}.*|[NX][MRP]_\d+.*|FBgn\d+|WBGene\d+|AT[1-5]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|cg\d{8}"
    r"|(?i:z?otu|asv|gene|taxon|protein|feature|peak|metabolite|transcript|probe)[ _.-]?\d+|\w+_at|ILMN_\d+"
    r"|(?:sp\|)?[OPQ]\d[A-Z\d]{3}\d(?:[;|-].*)?|[a-z]{3}-(?:mi[rR]|let)-.*|[kdpgs]__.*|HMDB\d+|K\d{5}|M\d+T\d+"
    r"|[\da-f]{32}|[ACGT]{40,}"
)
SAMPLE_NAME = re.compile(
    r"(?i)(?:s|mw|gw|sw|bh|sample|samp|site|plot|station|well|patient|subject|donor|mouse|cell|lib)"
    r"[ _.-]?\d+\w?|sample[ _.-]?[a-z]|(?:gsm|[sed]r[rsx])\d{5,}.*|tcga[.-].*|[acgt]{12,}(?:[-.]\d+)?"
    r"|.*\.(?:bam|sam|cel|raw|mzml|mzxml|fastq)\b.*|.*[ _.-]rep[ _.-]?\d+"
    r"|(?:.*[ _.-])?(?:ctrl|control|wt|ko|(?:un)?treated|trt|tumou?r|normal|mock)[ _.-]?\d+"
)
_WELL_KNOWN = """
actb gapdh tp53 a1bg a2m egfr myc brca1 cd4 cd8a il6 tnf xkr4 sox17 tspan6 dpm1 malat1 b2m kras pten arsenic
cadmium chromium copper lead mercury nickel zinc iron manganese calcium magnesium sodium potassium nitrate
nitrite ammonia chloride sulfate sulphate phosphate benzene toluene ph conductivity turbidity glucose
lactate alanine glycine creatinine cholesterol albumin sio2 al2o3 tio2 mgo cao
"""
WELL_KNOWN_FEATURES = frozenset(_WELL_KNOWN.split())
