"""Invented files in the layouts of the UN, IHME and Spectrum, and ways to look at what an import makes of them."""

import gzip
import math
import zipfile

from graph_engine.data.reading import read_table

WPP_START = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,Time"
)
PLACES = {
    "KEN": "1,404,,KEN,KE,404,4,Country/Area,910,Kenya",
    "NAM": "2,516,,NAM,NA,516,4,Country/Area,913,Namibia",
    "region": ',5500,,,,,,,,"Asia, and more"',
}
SINGLE = [(age, 1) for age in range(100)] + [(100, -1)]
FIVE = [(age, 5) for age in range(0, 100, 5)] + [(100, -1)]
ABRIDGED = [(0, 1), (1, 4), *FIVE[1:]]


def wpp(columns, rows, places=("region", "KEN", "NAM"), years=(2019, 2020), variant="Medium"):
    lines = [f"{PLACES[place]},2,{variant},{year},{row}" for place in places for year in years for row in rows]
    return "\n".join([f"\ufeff{WPP_START},{columns}", *lines]) + "\n"


def thousands_of_men(age):
    return round(500 * math.exp(-age / 30), 3)


def population(ages=SINGLE, **more):
    totals = {age: sum(map(thousands_of_men, range(age, age + abs(span)))) for age, span in ages}
    rows = [f"2019,x,{age},{span},{totals[age]:.3f},{2 * totals[age]:.3f},{3 * totals[age]:.3f}" for age, span in ages]
    return wpp("MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal", rows, **more)


def yearly_risk(age):
    return round(0.001 + 0.00005 * math.exp(0.087 * age), 8)


def life_table(sex, ages=SINGLE, **more):
    risks = {age: 1 - math.prod(1 - yearly_risk(each) for each in range(age, age + span)) for age, span in ages}
    rows = [
        f"2019.5,1,{sex},x,{age},{span},{yearly_risk(age) * 1.01:.8f},{risks[age] or 1:.10f},0,0,0,0,0,0,60,0.5"
        for age, span in ages
    ]
    return wpp("MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax", rows, **more)


def fertility(rates=None, span=1, **more):
    rows = [f"2019.5,x,{age},{span},{rate},1,1" for age, rate in (rates or dict.fromkeys(range(15, 50), 80.5)).items()]
    return wpp("MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR,PASFR,Births", rows, **more)


def indicators(**more):
    columns = "TPopulation1Jan,TPopulation1July,Births,TFR,SRB,Deaths,LEx,LExMale,LExFemale,NetMigrations"
    return wpp(columns, ["49000,50000,1400.5,3.4,102.3,380,62,60,64,-25"], **more)


def wpp_files():
    """What `data fetch wpp` asks for."""
    files = {
        "Demographic_Indicators_Medium": indicators(years=(2023, 2024)),
        "Fertility_by_Age1": fertility(years=(2023, 2024)),
    }
    for period, year in (("1950-2023", 2023), ("2024-2100", 2024)):
        files[f"Population1JanuaryBySingleAgeSex_Medium_{period}"] = population(years=[year])
        for sex in ("Male", "Female"):
            files[f"Life_Table_Complete_Medium_{sex}_{period}"] = life_table(sex, years=[year])
    return {f"WPP2024_{name}.csv.gz": gzip.compress(text.encode()) for name, text in files.items()}


GBD_NAMES = "measure,location,sex,age,cause,metric,year,val,upper,lower"
COPD = "Chronic obstructive pulmonary disease"
PER_100_000 = {"Prevalence": 20_000, "Incidence": 800, "Deaths": 500, "YLDs (Years Lived with Disability)": 3000}


def gbd_rows(
    ages=("<5 years", "5-79 years", "80+ years"),
    rates=PER_100_000,
    place="Kenya",
    sexes=("Male", "Female"),
    cause=COPD,
    year=2019,
):
    return [
        f"{measure},{place},{sex},{age},{cause},Rate,{year},{value},0,0"
        for measure, value in rates.items()
        for sex in sexes
        for age in ages
    ]


def gbd(rows=None, header=GBD_NAMES):
    return "\n".join([header, *(gbd_rows() if rows is None else rows)]) + "\n"


def spectrum(code=404):
    """A project with COPD alone. In age band n, the prevalence is n / 100."""
    lines = ["\ufeffTag,Description,Notes,Data"]
    for sex in (1, 2):
        for state, row in ((3, "0.05,0,2,0.002,50,3,0,24"), (50, "0.2,{},5,0.03,13,8,0.001,3")):
            lines += ["<State Association>,,,", f",DiseaseID,13,{sex}", f",StateID,{state},", ",NumExits,2,"]
            lines += [",,<Age ID>,<DW>", ",<Start>,,", *(f",,{n},{row.format(n / 100)},,," for n in range(1, 13))]
            lines += [",<End>,,", "<End>,,,"]
    project = f"\ufeffTag\n,Spectrum Version Number,,\n,,,6.31\n<Projection Parameters>\n,Country Code,,\n,,,{code}\n"
    return {"A.PJN": project, "A.NC": "\r\n".join(lines)}


def save(path, content):
    """Text, bytes, or the members of a zip."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in content.items():
                # With no time stamp, the same members always make the same bytes.
                archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    else:
        raw = content.encode() if isinstance(content, str) else content
        path.write_bytes(gzip.compress(raw, mtime=0) if path.suffix == ".gz" and isinstance(content, str) else raw)
    return path


def cell(path, column, **labels):
    return read_table(path).grid(column, [], {key: [label] for key, label in labels.items()}).values.item()


def by_age(path, column, **labels):
    grid = read_table(path).grid(column, ["age"], {key: [label] for key, label in labels.items()})
    return dict(zip(grid.axes["age"], grid.values.tolist(), strict=True))


def snapshot(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()} if folder.exists() else None
