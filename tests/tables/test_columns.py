"""The usual names for columns are recognised, and ambiguous ones are never guessed."""

import re
import shlex

import openpyxl
import pytest

from lrrsim.errors import InputError
from lrrsim.tables.reading.rows import check_rows
from lrrsim.tables.reading.table import read_table
from support.tables import analyze_text

ROWS = " / 12,2,4,10,3,5 / 15,3,6,11,2,7"


def summaries(folder, header, extra="", **options):
    """Return the six numbers read from the first of `ROWS`, with `extra` cells before them."""
    findings = analyze_text(folder, header + ROWS.replace(" / ", f" / {extra}"), **options)
    return findings.recommended.rows.summaries[:, 0].round(3).tolist()


@pytest.mark.parametrize(
    "header",
    [
        "T_mean,T_sd,Tn,C_mean,C_sd,Cn",
        "exp_mean,exp_sd,exp_n,con_mean,con_sd,con_n",
        "Ex_mean,Ex_SD,Ex_N,C_mean,C_SD,C_N",
        "oa.mean,oa.sd,oa.n,ctrl.mean,ctrl.sd,ctrl.n",
        "Mean elevated,SD elevated,Reps elevated,Mean ambient,SD ambient,Reps ambient",
        "Xe,Se,Ne,Xc,Sc,Nc",
        "Xt,St,Nt,Xc,Sc,Nc",
        "Xe,SDe,Ne,Xc,SDc,Nc",
        "meanT,sdT,nT,meanC,sdC,nC",
        "Treatment mean (g),Treatment SD (g),Treatment n,Control mean (g),Control SD,Control n",
        "Mean (trt) [t/ha],Std. Dev. (trt),n.t,Mean (control) [t/ha],St dev (control),n.c",
        "Treatment mean (kg N/ha),T_sd,T_reps,Control mean (kg N/ha),C_sd,C_reps",
        "yield_mean_trt,yield_sd_trt,n_trt,yield_mean_ck,yield_sd_ck,n_ck",
        "treatment,sd_treatment,n_treatment,control,sd_control,n_control",
        "elev,elev_sd,elev_n,amb,amb_sd,amb_n",
        "Treatment mean,SD,n,Control mean,SD,n",
        "Treatment,,,Control,,\nMean,SD,n,Mean,SD,n",
    ],
)
def test_common_ways_to_name_the_columns_are_recognised(tmp_path, header):
    assert summaries(tmp_path, header) == [12, 2, 4, 10, 3, 5]


def test_doses_and_temperatures_are_not_taken_for_means(tmp_path):
    with pytest.raises(InputError, match=r"right:\nYield_T over Yield_C"):
        summaries(tmp_path, "Treatment,Control,Yield_T,SD_T,N_T,Yield_C,SD_C,N_C", "700,350,")
    with pytest.raises(InputError, match="Treatment over Control"):
        summaries(tmp_path, "Tmean,Treatment,sd_t,n_t,Control,sd_c,n_c", "8.5,")
    header = "Tmean,mean_warmed,sd_warmed,n_warmed,mean_control,sd_control,n_control"
    assert summaries(tmp_path, header, "8.5,") == [12, 2, 4, 10, 3, 5]


def test_a_column_that_calls_the_sds_standard_errors_is_pointed_out(tmp_path):
    text = "kind,m1i,sd1i,n1i,m2i,sd2i,n2i" + ROWS.replace(" / ", " / SE,")
    with pytest.raises(InputError, match=r"'kind' \(se\) seems to say"):
        analyze_text(tmp_path, text)


def test_merged_cells_hold_for_all_their_rows_in_the_header_too(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (
        ["Study", "Control", None, None, "Warmed"],
        [None, "Mean", "SD", "n", "Mean", "SD", "n"],
        ["A", 10, 3, 5, 12, 2, 4],
        [None, None, None, None, 15, 2, 4],
        ["B", 11, 3, 5, 13, 2, 4],
    ):
        workbook.active.append(row)
    for cells in ("A1:A2", "B1:D1", "E1:G1", "A3:A4", "B3:B4", "C3:C4", "D3:D4"):
        workbook.active.merge_cells(cells)
    workbook.save(tmp_path / "table.xlsx")
    rows = check_rows(read_table(tmp_path / "table.xlsx")).usable
    assert (rows.study.tolist(), rows.summaries[:, 1].tolist()) == ([0, 0, 1], [15, 2, 4, 10, 3, 5])


def test_the_response_is_told_from_covariates_and_sizes_from_nitrogen(tmp_path):
    covariates = "mass_mean_exp,mass_se_exp,mass_mean_contr,mass_se_contr,n_con_dam,"
    header = covariates + "exp_mean,exp_se,exp_n,con_mean,con_se,con_n"
    assert summaries(tmp_path, header, "1,1,1,1,9,") == [12, 4, 4, 10, 6.708, 5]
    header = "TN,CN,T_mean,T_sd,reps,C_mean,C_sd,plot"
    assert summaries(tmp_path, header, "2.31,11.4,") == [12, 2, 4, 10, 3, 4]


@pytest.mark.parametrize(
    "header",
    [
        "mean_high,sd_high,n_high,mean_low,sd_low,n_low",
        "mean1,sd1,n1,mean2,sd2,n2",
        "mean sin,sd sin,n sin,mean con,sd con,n con",
        "it's mean,it's sd,it's n,$other mean,$other sd,$other n",
        "Treatment mean (log),T_sd,Tn,Control mean (log),C_sd,Cn",
        "Treatment mean (kg),T_sd,Tn,Control mean (g),C_sd,Cn",
        "Treatment mean (g),T_sd (%),Tn,Control mean (g),C_sd (%),Cn",
        "diff_mean,diff_sd,diff_n,control_mean,control_sd,control_n",
        "mass_treatment,error_exp_SD,size_n_trt,mass_control,error_control_SD,size_n_ctrl",
    ],
)
def test_ambiguous_names_get_an_option_that_is_ready_to_paste(tmp_path, header):
    with pytest.raises(InputError, match="Add the line that is right") as refusal:
        summaries(tmp_path, header)
    _, columns = shlex.split(re.search("--columns .*", str(refusal.value))[0])
    assert summaries(tmp_path, header, columns=columns) == [12, 2, 4, 10, 3, 5]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("id,year,yi,vi,n,dose", r"ready-made effects \('yi'\), and no means"),
        ("id,year,lnRR,var_lnRR,n,dose", "ready-made effects"),
        ("m1i,Error 1,n1i,m2i,Error 2,n2i", "hold sd1i or se1i; sd2i or se2i"),
        ("Me,Se,Ne,Mc,Sc,Nc", "hold sd1i or se1i; sd2i or se2i"),
        ("a,b,c,d,e,f", "The columns with numbers are: #1 'a', #2 'b'"),
    ],
)
def test_the_error_names_the_columns_that_are_lacking(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        summaries(tmp_path, header)
