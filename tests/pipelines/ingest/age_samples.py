"""Made-up files in the layouts that are by age, or that go with them."""

# Returns run through 2006. The zeros of 2007 and later are fish still at sea, and that of 2005 is real.
DFO = """\
StkID,yr,cyc,rec2,rec3,rec4,rec5,rec,eff,juv
7,2000,4,0,0.000012,0.179413,0,0.179413,0.010851,12.500001
7,2001,1,0.000004,0,1.5,0.02,1.52,0.2,NA
7,2002,2,0,0.001,0.25,0,0.25,0.03,8
7,2003,3,0,0.002,0,0,0,0.04,NA
7,2004,4,NA,NA,NA,NA,NA,0.05,NA
19,2001,1,0.00001,0.03,0.04,0,0.07,0.01,NA
19,2002,2,0,0.05,0.06,NA,0.11,0.02,NA
19,2003,3,0,0.007,NA,NA,0.007,0.03,NA
"""
DFO_STOCKS = """\
Species,PopID,PopNmL,PopAgeClasses
Sockeye,7,Cold Lake,"c(4,5)"
Sockeye,19,Short River,"c(3,4)"
Pink,20,Pinks,c(2)
"""
DFO_FORECASTS = """\
retyr,popID,Stock,fc,age4fc,age5fc,age4,age5,tot
2005,7,Cold,900,900,0,1.5,2,3.5
2006,7,Cold,1000,990,10,1,2,3
2006,19,Short,500,300,200,1,2,3
2006,21,Misc(Creeks),70,60,10,1,2,3
"""
ENVIRONMENT = """\
yr,Real_Year,aflow,mflow,peak,jlpsst,pdo,Pink,GOA.SST.Sum,GOA.Chl.Sum.lag1
2000,2002,1.5,4.25,9.5,10.5,-0.5,300,11.5,0.5
2001,2003,1.75,NA,8.5,10.25,0.75,350,12.5,0.6
, ,,,,,,,,
"""
PSC = """\
production_stock_code,production_stock_name,broodyr,returnyr,age,num_recruits,total_broodyr_spawners,\
total_broodyr_EFS,total_broodyr_age1_smolt,total_broodyr_age2_smolt,total_broodyr_fry_estimate,run_size_type,notes
7,Cold Lake,2000,2005,52,40.5,900,400,70000,300,NA,Final,"late, and few"
7,Cold Lake,2000,2005,53,7,900,400,70000,300,NA,Final,
7,Cold Lake,2001,2004,32,3,800,350,60000,NA,999999,Final,
7,Cold Lake,2001,2005,41,11,800,350,60000,NA,999999,Final,
7,Cold Lake,2001,2005,42,1000,800,350,60000,NA,999999,Final,
7,Cold Lake,2005,NA,NA,NA,700,300,NA,NA,NA,,
19,Short River,2001,2005,41,60,50,20,NA,NA,8000,Final,
19,Short River,2002,2005,31,30,40,10,NA,NA,NA,Final,
"""
DART = """\
year,meanSAR,juvCount,adultCount,juv5%ArrivalDay,ocean1Count,ocean2Count,ocean3Count,reachName
2001,1.25,4000,50,120,10,40,0,Dam (All) to Dam Adult
2002,1.4,5000,70,121,0,60,10,Dam (All) to Dam Adult
2003,0.5,6000,30,122,5,25,0,Dam (All) to Dam Adult
2004,NA,7000,8,123,8,0,NA,Dam (All) to Dam Adult
2005,NA,8000,0,124,NA,NA,NA,Dam (All) to Dam Adult
2006,NA,NA,NA,NA,NA,NA,NA,NA
Notes:
Made-up fish; none was tagged
Generated 13 Jan 2006 11:35:27 PST.

"A citation, with commas."
"""
# The same fish, under their year of return.
BY_CALENDAR_YEAR = """\
year,smolts,ocean1,ocean2,ocean3
2001,4000,,,
2002,5000,10,,
2003,6000,0,40,
2004,7000,5,60,0
2005,8000,8,25,10
"""
WIDE = """\
BroodYear,Age3,Age4,Age5,Stock
2000,10,200,3000,Summer
2001,0,400,5000,Summer
2002,30,600,,Summer
2003,40,0,0,Summer
"""
LONG = "stock_id,brood_year,age,fish\n" + "".join(
    f"Summer,{cells[0]},{age},{fish}\n"
    for cells in (line.split(",") for line in WIDE.splitlines()[1:])
    for age, fish in zip((3, 4, 5), cells[1:4], strict=True)
)
PREDICTORS = """\
year,species,period,abundance,lag1_log_Jacks,lag2_PDO,SST.AMJ,smolt_sock,harvest
2001,Coho,1,276.5,5.25,NA,11.5,0.25,100
2002,Coho,1,336.25,4.5,-0.5,10.5,0.75,120
2003,Coho,1,NA,3.75,1.5,12.5,NA,NA
"""
YEARLY = "year,PDO,cui_apr\n2001,-0.75,57\n2002,0.25,NA\n"
