"""Made-up files in the agencies' layouts."""

RETURNS = """\
stock_group,stock_id,return_year,escapement,harvest,run_size
coast,007,2001,1200.5,300.25,1500.75
coast,007,2002,23400,,
coast,Rivière Noire,2001,1234567.891,0,1234567.891
"""
STOCKS = """\
stock_group,stock_id,name,species,longitude,latitude,habitat_km
coast,007,"Alder Creek, upper",coho,-124.25,47.5,1250.5
coast,8,Rivière Noire,coho,-123.125,48.75,40
"""
COVARIATES = """\
name,year,month,value,known_from
flow,2001,4,1520.25,2001-06-15
flow,2001,5,-0.5,2001-07-02
"""
JOINED = """\
pop_id,pop,StockID,lon,lat,hab_km,smolt_ocn_surv_pop,hat,year,spwn,hvst,rtrn,est_n_rec,est_n_rel,smolt
1,Alder Wild,17,-122.5,48.25,310.5,Alder Crk H,1,1997,400.5,100,500.5,90,30111,NA
1,Alder Wild,17,-122.5,48.25,310.5,Alder Crk H,1,2015,2000.5,1000,3000.5,1500.5,40123,51000
1,Alder Wild,17,-122.5,48.25,310.5,Alder Crk H,1,2016,2100,900,3000,1400,41234,52000
1,Alder Wild,17,-122.5,48.25,310.5,Alder Crk H,1,2017,2200,700,2900,NA,NA,53000
2,Birch Wild,35,-124.5,47.75,80,Birch W,0,2015,500,50,550,310,9876,7100
2,Birch Wild,35,-124.5,47.75,80,Birch W,0,2016,0.01,60,60.01,NA,NA,7200
2,Birch Wild,35,-124.5,47.75,80,Birch W,0,2017,520,70,590,NA,NA,7300
"""
STOCK_LIST = """\
pop_id,pop,StockID,lon,lat,hab_km,smolt_ocn_surv_pop,hat
1,Alder Wild,17,-122.5,48.25,310.5,Alder Crk H,1
2,Birch Wild,35,-124.5,47.75,80,Birch W,0
"""
SMOLTS_WIDE = "OEY,Skagit,Cedar,Snohomish\n2019,410000.5,900,NA\n2020,395000,950,620000\n"
SMOLTS_LONG = "year,StockID,StockLongName,smolt\n2019,17,Alder Wild,410000.5\n2020,35,Birch Wild,620000\n"
PRE_AND_POST = "catch_year,abund_preseason,abund_postseason\n2010,5100.5,4800.25\n2011,6200,NA\n"
PSC_UNITS = """\
psc.stock.id,psc.stock.name,lower.abundance.cohort,upper.abundance.cohort,low.abundance.cap,lower.escapement.goal
1,North,2500,6000,0.2,1800
2,South,,,,
"""
PSC_MAP = "fram.stock.id,psc.stock.id\n17,1\n18,1\n35,1\n201,2\n99,7\n"

RUNS = "RunID,SpeciesName,RunName,BasePeriodID,RunYear,RunType\n"
ESCAPEMENT = "PrimaryKey,RunID,StockID,Age,TimeStep,Escapement\n"
MORTALITY = (
    "RunID,StockID,Age,FisheryID,TimeStep,LandedCatch,NonRetention,Shaker,DropOff,Encounter,"
    "MSFLandedCatch,MSFNonRetention,MSFShaker,MSFDropOff,MSFEncounter\n"
)
FRAM = {
    "RunID": RUNS + "4,COHO,final,1,2020,Post\n5,COHO,adopted,1,2021,Pre\n",
    "Escapement": ESCAPEMENT + "1,4,17,3,5,1000.5\n2,4,18,3,5,77\n3,4,35,3,5,200\n4,5,17,3,5,3000\n",
    "Mortality": MORTALITY
    + "4,17,3,1,1,1,2,4,8,5000,16,32,64,128,5000\n4,17,3,2,5,256.25,0,0,0,9,0,0,0,0,0\n"
    + "5,17,3,1,2,500,0,0,0,0,0,0,0,0,0\n",
}

RELEASE = (
    "tag_code_or_release_id,species,run,brood_year,last_release_date,hatchery_location_code,release_location_code,"
    "rearing_type,cwt_1st_mark,cwt_1st_mark_count,cwt_2nd_mark_count,tag_loss_rate\n"
)
RELEASES = RELEASE + (
    "051234,2,,2010,201204,3F1  09 H,3F1  09 R,H,5000,10000,500,0.05\n"
    "051234*2,2,,2010,20120415,3F1  09 H,3F1  09 R,H,0000,2000,,\n"
    "630001,2,3,2010,2012,3F1  09 H,3F1  09 R,H,5000,7000,,\n"
    "210002,2,,2010,,,3F2  21 R,W,0000,1000,,\n"
    "!11AB,2,,2010,,3F1  09 H,3F1  09 R,H,,,,\n"
)
RECOVERY = "reporting_agency,run_year,recovery_id,species,tag_code,tag_status,sample_type,number_cwt_estimated\n"
RECOVERIES = RECOVERY + (
    "WDFW,2013,a1,2,051234,1,1,2.5\n"
    "WDFW,2012,a2,2,051234,1,1,1.25\n"  # a jack
    "WDFW,2013,a3,2,051234,1,4,\n"
    "WDFW,2013,a4,2,051234,1,5,100\n"
    "WDFW,2013,a5,2,051234,4,1,100\n"
    "ODFW,2013,a1,2,210002,1,1,40\n"
    "ODFW,2013,b2,2,999999,1,1,3\n"
)
LOCATIONS = (
    "location_code,location_type,name,latitude\n3F1  09 H,3,ALDER HATCHERY,48.25\n3F1  09 H,1,ALDER RACK,48.25\n"
)
LOOKUP = """\
watershed,hatchery_location_code,release_location_code,rearing_type,release_scalar,species,run
Alder Creek,3F1  09 H,3F1  09 R,H,1,2,
Birch,,3F2  21 R,W ,0.8,2,
"""

MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
PDO_NCEI = f" ERSST PDO Index:\nYear {MONTHS}\n2000{'  0.25' * 11} -0.75\n2001 -1.00 -2.00{' 99.99' * 10}\n"
PDO_JISAO = f"""
PDO INDEX

Some words, with commas, about the index: see jisao.washington.edu/pdo

YEAR {MONTHS.upper()}

2001  {"  0.50" * 11}  -9999
2002**  1.25  -0.25

** A footnote, from 2002 on
"""
NPGO = """\
# NPGO index, made up
#   YEAR   MONTH   NPGO index
   2.0010000e+03   1.1000000e+01  -2.5000000e-01
   2.0010000e+03   1.2000000e+01   1.5000000e+00
"""
ONI = " SEAS  YR   TOTAL   ANOM\n  DJF 2001  25.5  -0.9\n  NDJ 2001  27.6   1.1\n"
PSL = f"2000 2001\n2000{'  0.25' * 12}\n2001  1.50{' -99.90' * 11}\n  -99.9\n"
MEI = PSL + "Multivariate ENSO Index Version 2 (MEI.v2)\n"
CUTI = "year,month,44N,45N\n2001,1,0.125,-0.25\n2001,2,1.375,0.5\n"
ERDDAP = "time,sst\nUTC,degree_C\n2001-05-15T00:00:00Z,11.5\n2001-06-15T00:00:00Z,NaN\n"
ERSST = """\
time,depth,latitude,longitude,sst,ssta
UTC,m,degrees_north,degrees_east,degree_C,degree_C
2007-12-01T00:00:00Z,0.0,46.0,-126.0,10.0,0.5
2007-12-01T00:00:00Z,0.0,46.0,-124.0,12.0,1.5
2007-12-01T00:00:00Z,0.0,46.0,-122.0,NaN,NaN
2008-01-15T00:00:00Z,0.0,46.0,-126.0,9.0,-0.5
2008-01-15T00:00:00Z,0.0,46.0,-124.0,NaN,NaN
2008-01-15T00:00:00Z,0.0,46.0,-122.0,NaN,NaN
"""
LIGHTHOUSE = (
    f"GULL ROCK LIGHTSTATION: AVERAGE SEA SURFACE TEMPERATURES ( C ){',' * 12}\n"
    f"YEAR,{MONTHS.upper().replace(' ', ',')}\n2001,999.99,7.25{',999.99' * 10}\n2002,6.5{',999.99' * 11}\n"
)
STOPLIGHT = """\
,Year,,,,,
Ecosystem Indicators,2001,2002,2003,,2001,2002
"Shelf warmth
(°C; May-Sept)",12.5,,13.25,,1,2
,,,,,,
Indicators of another sort,,,,,,
Spring day,95,120,101,,1,3
Principal Component scores (PC1),0.5,-1.5,1,,2,1
Mean of ranks,1.5,2.5,2,,,
"""
