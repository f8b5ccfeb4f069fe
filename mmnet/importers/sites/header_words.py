"""The words that head the columns of site lists, in the main European languages.

Each constant is a pattern for one word of a `column_key`, in lower case and without accents.
"""

LATITUDE = (
    r"lat(dd|deg|wgs)?\d*|latitud[eo]?|latitudinea?|breite|breiten?grad|(noorder)?breedte(graad)?"
    r"|szer|szerokosc|sirka|sirina|szelesseg|bredde(grad)?|breddgrad|leveys(aste|piiri)?|platuma"
    r"|laius(kraad)?|enlem|πλατοσ|широта|ширина|纬度|緯度|위도"
)
LONGITUDE = (
    r"(lon|lng|long)(dd|deg|wgs)?\d*|longitud[eo]?|longitudinea?|lae?nge|lae?ngen?grad"
    r"|(ooster)?lengte(graad)?|dl|dlug|dlugosc|delka|dlzka|duzina|dolzina|hosszusag"
    r"|l[ae]e?ngde?(grad)?|pituus(aste|piiri)?|ilguma|pikkus(kraad)?|boylam|μηκοσ|долгота|довгота"
    r"|дължина|经度|経度|경도"
)
EASTING = r"easting|eastings|east|(^|utm_?|[ck]oord_)e$|rechtswert|ostwert|ost|oost|este|est|ita"
NORTHING = (
    r"northing|northings|north|(^|utm_?|[ck]oord_)n$|hochwert|nordwert|nord|noord|norte|pohjoinen"
)
X = r"x|x?(coord|koord)x|x(coord|koord)\w*|utmx"
Y = r"y|y?(coord|koord)y|y(coord|koord)\w*|utmy"
POINT = (
    r"geo\w*|wkt|point|punto|position|posicion|posizione|positie|location|ubicacion|standort"
    r"|[ck]oord\w*|wspolrzedne|souradnice|gps|lat_?lo?ng?|lo?ng?_?lat"
)
# The parts of an angle that is spread over several columns, in their order.
ANGLE_PARTS = (
    r"d|dg|deg|degre(e|es|s)?|grad|grad[io]s?|graus|stopnie",
    r"m|mn|min|minut[aeioy]?[sn]?",
    r"s|sc|sec|sek|se[ckg][ou]nd[aeioy]?[sn]?",
    r"ns|ew|eo|dir|direction|hem|hemi|hemisphere|ref",
)

OPERATOR = (
    r"operator\w*|operateurs?|operador\w*|operatoer|operaattori|\w*betreiber(in)?|exploitants?"
    r"|carriers?|mno|provozovatel|uzemelteto|szolgaltato|gestore|παροχοσ|оператор\w*|运营商"
)
# These name the operator only where the list has none of the words above.
OWNER = (
    r"provider|franchisee|licen[sc]ee|owner|company|\w*anbieter|unternehmen|eigentumer|firma"
    r"|proprietaire|titulaire|societe|empresa|compania|titular|societa|aanbieder|eigenaar"
    r"|vergunninghouder|wlasciciel|siec|entidade"
)
POSITION_OR_OPERATOR = (
    f"{LATITUDE}|{LONGITUDE}|{X}|{Y}|easting|northing|rechtswert|hochwert|{POINT}|{OPERATOR}"
    f"|{OWNER}|mcc"
)
NAME = r"name|nom|nombre|nome|naam|nazwa|nazev|namn|navn|nimi|lb|libelle"
ID = r"id|ue|ueid|name|nom|nombre|nome|naam|nazwa"

HEIGHT = (
    r"(ant|antenna|mast|tower)?(height|ht)|hgt|agl|hauteur|(antennen|mast|montage)?hoe?he|altura"
    r"|altezza|(antenne)?hoogte|wysokosc|wys|vyska|visina|hojd|hojde|hoyde|korkeus|magassag"
    r"|inaltimea?|yukseklik|υψοσ|высота|висота"
)
# With one of these words, a height is not that of the antenna above the ground.
OTHER_HEIGHT = (
    r"a?m?sl|sea|npm|n_p_m|nn|nhn|nap|ngf|slm|m?snm|mer|mar|mare|meer\w*|gelande|terrain|terenu"
    r"|^ground|building|roof|gebaude|batiment|edificio|min|source"
)
ANTENNA = r"ant\w*|agl"
FEET = r"ft|feet|foot"
AZIMUTH = (
    r"(azimuth?s?|azimut[eo]|azymuty?|acimut|atsimuutti|az|azi|bearing|\w*strahlrichtung"
    r"|hoofdstraalrichting|αζιμουθιο|азимут)\d*"
)
# These are an azimuth only above numbers.
DIRECTION = r"direction|orientation|orientacion|orientamento|(aus)?richtung|richting|kierunek"
# These head the columns that may mark an antenna as omnidirectional.
OMNI = r"omni\w*"
ANTENNA_TYPE = r"\w*type?|tipo|pattern|ant|antenn[ae]|\w*directional\w*"
BEAMWIDTH = r"beam_?width|h_?bw|hpbw|aperture|ouverture|apertura|oe?ffnungswinkel"
NOT_SENT_LEVEL = r"rx|receive\w*|v|vert\w*|elev\w*"  # of another antenna, or of the other plane

# In a list with these words, the letter O after a longitude is east, or west.
GERMANIC = r"breite\w*|lae?nge\w*|\w*betreiber\w*|\w*anbieter|standort\w*|koord\w*|breedte\w*"
ROMANCE = (
    r"latitud|longitud|longitudine|operateurs?|exploitants?|operador\w*|operatore|coord[eo]\w+"
)
