package formats

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"path"
	"strings"
)

const (
	saveAsXLSX = "save it as .xlsx or CSV"
	saveAsCSV  = "save the table as CSV"
	unpackIt   = "unpack it first"
	saveAsGrid = "convert it with gdal_translate -of AAIGrid"
)

// foreignFormats are those that are known by their first bytes, and not read.
var foreignFormats = []struct{ magic, name, advice string }{
	{"Octave-1-", "Octave's own binary format", "save it with save -v7"},
	{"\x89HDF", "an HDF5 or NetCDF-4 file", "convert NetCDF-4 with nccopy -k cdf5, or save the array as .npy or CSV"},
	{"\x0e\x03\x13\x01", "an HDF4 file", "save the array as .npy or CSV"},
	{"\xd0\xcf\x11\xe0", "an Excel 97-2003 workbook (.xls), or one with a password", saveAsXLSX + ", without a password"},
	{"PAR1\x15", "a Parquet file", saveAsCSV},
	{"ARROW1\x00", "an Arrow or Feather file", saveAsCSV},
	{"SQLite format 3\x00", "an SQLite database or GeoPackage", saveAsCSV},
	{"RDX3\n", "R's own format", saveAsCSV},
	{"RDX2\n", "R's own format", saveAsCSV},
	{"X\n\x00\x00\x00", "R's own format", saveAsCSV},
	{"\x80\x04\x95", "a Python pickle", "save the array with numpy.save"},
	{"\x80\x05\x95", "a Python pickle", "save the array with numpy.save"},
	{"II*\x00", "a TIFF or GeoTIFF image", saveAsGrid},
	{"MM\x00*", "a TIFF or GeoTIFF image", saveAsGrid},
	{"DSAA\r", "a Surfer grid", saveAsGrid},
	{"DSAA\n", "a Surfer grid", saveAsGrid},
	{"DSRB\x04", "a Surfer grid", saveAsGrid},
	{"\x00\x00\x27\x0a", "a shapefile", saveAsCSV},
	{"LASF\x00", "a LAS point cloud, not a LAS well log", "save the points as text"},
	{`"TOB1",`, "a binary Campbell file (TOB1)", "convert it to TOA5"},
	{`"TOB3",`, "a binary Campbell file (TOB3)", "convert it to TOA5"},
	{"%PDF-", "a PDF document", saveAsCSV},
	{"<?xml", "an XML document", saveAsCSV},
	{"<!DOCTYPE", "a web page, perhaps from a download that failed", saveAsCSV},
	{"<html", "a web page, perhaps from a download that failed", saveAsCSV},
	{`{"`, "JSON", saveAsCSV},
	{"version https://git-lfs", "a Git LFS pointer, not the data", "get the data with git lfs pull"},
	{"BZh91AY&SY", "a bzip2 archive", unpackIt},
	{"\xfd7zXZ\x00", "an xz archive", unpackIt},
	{"\x28\xb5\x2f\xfd", "a Zstandard archive", unpackIt},
	{"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", unpackIt},
}

func foreign(name, advice string) error {
	return fmt.Errorf("this is %s; that format is not read, so %s", name, advice)
}

func refuseForeign(data []byte) error {
	for _, format := range foreignFormats {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return foreign(format.name, format.advice)
		}
	}
	if bytes.HasPrefix(data, []byte("MATLAB 7.")) {
		return foreign("a MAT file of version 7.3, which is HDF5", "save it with save -v7")
	}
	if isMAT4(data) {
		return foreign("a MAT file of version 4", "save it with save -v7")
	}
	return nil
}

// refuseArchive names a zip archive that is neither a workbook nor NumPy's.
func refuseArchive(archive *zip.Reader) error {
	for _, file := range archive.File {
		switch {
		case file.Name == "xl/workbook.bin":
			return foreign("a binary Excel workbook (.xlsb)", saveAsXLSX)
		case file.Name == "content.xml":
			return foreign("an OpenDocument file (.ods)", saveAsXLSX)
		case strings.HasPrefix(file.Name, "word/"):
			return foreign("a Word document", saveAsCSV)
		case path.Ext(file.Name) == ".iwa":
			return foreign("an Apple Numbers file", saveAsXLSX)
		}
	}
	return errors.New("this is a zip archive other than .xlsx or .npz; " + unpackIt)
}
